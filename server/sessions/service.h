// One method for each call of kalmand.v1.Estimator.
#pragma once

#include <cstddef>

#include "common/rpc/forwarder.h"
#include "kalmand/v1/estimator.pb.h"
#include "server/access/grant.h"
#include "server/runtime/map_tiles.h"
#include "server/sessions/catalog.h"
#include "server/sessions/group_applier.h"
#include "server/sessions/history_smoother.h"
#include "server/sessions/watch.h"

namespace kalmand {

// A batch with none counts as one.
std::size_t CountEvents(const google::protobuf::RepeatedPtrField<v1::EventBatch>& batches);

// What the Estimator's calls do, and who may make them, free of any transport. Each throws Error on
// failure. Thread-safe.
class Service {
 public:
  // A longer request is not quick, even to parse.
  static constexpr std::size_t kQuickBytes = 64U << 10U;

  // `forwarder` may be null.
  Service(Catalog& catalog, Metrics& metrics, const Forwarder* forwarder, MapTiles map_tiles)
      : catalog_(catalog),
        forwarder_(forwarder),
        committer_(catalog.context().committer),
        metrics_(metrics),
        map_tiles_(std::move(map_tiles)),
        history_smoother_(committer_.store(), catalog.context().models) {}

  void CreateSession(const Grant& grant, const v1::CreateSessionRequest& request,
                     v1::CreateSessionResponse& response);
  void GetSession(const Grant& grant, const v1::GetSessionRequest& request,
                  v1::GetSessionResponse& response);
  void ListSessions(const Grant& grant, const v1::ListSessionsRequest& request,
                    v1::ListSessionsResponse& response);
  void DeleteSession(const Grant& grant, const v1::DeleteSessionRequest& request,
                     v1::DeleteSessionResponse& response);
  void SetLabels(const Grant& grant, const v1::SetLabelsRequest& request,
                 v1::SetLabelsResponse& response);
  void Apply(const Grant& grant, const v1::ApplyRequest& request, v1::ApplyResponse& response);
  void Forward(const Grant& grant, const v1::ForwardRequest& request,
               v1::ForwardResponse& response);
  void GetEstimate(const Grant& grant, const v1::GetEstimateRequest& request,
                   v1::GetEstimateResponse& response);
  void GetHistory(const Grant& grant, const v1::GetHistoryRequest& request,
                  v1::GetHistoryResponse& response);
  void GetGroup(const Grant& grant, const v1::GetGroupRequest& request,
                v1::GetGroupResponse& response);
  void AnalyzeModel(const Grant& grant, const v1::AnalyzeModelRequest& request,
                    v1::AnalyzeModelResponse& response);
  void ListModels(const Grant& grant, const v1::ListModelsRequest& request,
                  v1::ListModelsResponse& response);
  void GetServer(const Grant& grant, const v1::GetServerRequest& request,
                 v1::GetServerResponse& response);

  Watch WatchEstimates(const Grant& grant, const v1::WatchEstimatesRequest& request);

  // One message of a stream. Problems become outcomes, so that the stream goes on, unless they
  // are the store's and may pass.
  void Stream(const Grant& grant, const v1::StreamRequest& request, v1::StreamResponse& response);

  // The position that the session's next event will take.
  Position EndOfHistory(const Grant& grant, const std::string& id);
  std::shared_ptr<const SharedModel> ModelOf(const Grant& grant, const std::string& id);
  [[nodiscard]] std::string MetricsText(const Grant& grant) const;

  // Whether a request is sure enough not to wait for the store or compute for long that a transport
  // may handle it on a thread that others need.
  [[nodiscard]] bool IsQuick(const v1::StreamRequest& request) const;
  [[nodiscard]] bool IsQuick(const v1::ApplyRequest& request) const;
  [[nodiscard]] bool IsQuick(const v1::GetEstimateRequest& request) const;
  [[nodiscard]] static bool IsQuick(const google::protobuf::Message& /*other*/) { return false; }

  [[nodiscard]] const SessionContext& context() const { return catalog_.context(); }
  [[nodiscard]] Metrics& metrics() const { return metrics_; }
  [[nodiscard]] const MapTiles& map_tiles() const { return map_tiles_; }

 private:
  // A batch that was applied, and whose answer waits for a commit.
  struct Receipt {
    SessionPtr session;
    LogHead reached;
    const v1::EventBatch* batch;
    v1::BatchResult* result;
  };

  SessionPtr Readable(const Grant& grant, const std::string& id);
  [[nodiscard]] bool IsAtHand(const std::string& id) const;
  [[nodiscard]] bool IsQuick(const v1::EventBatch& batch, const v1::Detail& detail) const;
  [[nodiscard]] bool AwaitsCommit(const v1::EventBatch& batch, const v1::Detail& detail) const;
  RequestBudget AwaitRoom(std::size_t events);
  void ApplyOne(const Grant& grant, const v1::EventBatch& batch, const v1::Detail& detail,
                RequestBudget& budget, GroupApplier& members, v1::BatchResult& result,
                std::vector<Receipt>& receipts);
  void Confirm(const std::vector<Receipt>& receipts);

  Catalog& catalog_;
  const Forwarder* forwarder_;
  Committer& committer_;
  Metrics& metrics_;
  MapTiles map_tiles_;
  HistorySmoother history_smoother_;
};

}  // namespace kalmand
