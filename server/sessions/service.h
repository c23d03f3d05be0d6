#pragma once

#include <cstddef>

#include "kalmand/v1/estimator.pb.h"
#include "server/sessions/catalog.h"
#include "server/sessions/hindsight.h"

namespace kalmand {

// What the Estimator's calls do, free of any transport. Each throws Error on failure.
// Thread-safe.
class Service {
 public:
  Service(Catalog& catalog, Metrics& metrics)
      : catalog_(catalog),
        committer_(catalog.context().committer),
        metrics_(metrics),
        hindsight_(committer_.store(), catalog.context().models) {}

  void CreateSession(const v1::CreateSessionRequest& request, v1::CreateSessionResponse& response);
  void GetSession(const v1::GetSessionRequest& request, v1::GetSessionResponse& response);
  void ListSessions(const v1::ListSessionsRequest& request, v1::ListSessionsResponse& response);
  void DeleteSession(const v1::DeleteSessionRequest& request, v1::DeleteSessionResponse& response);
  void Apply(const v1::ApplyRequest& request, v1::ApplyResponse& response);
  void GetEstimate(const v1::GetEstimateRequest& request, v1::GetEstimateResponse& response);
  void GetHistory(const v1::GetHistoryRequest& request, v1::GetHistoryResponse& response);
  void AnalyzeModel(const v1::AnalyzeModelRequest& request, v1::AnalyzeModelResponse& response);
  void ListModels(const v1::ListModelsRequest& request, v1::ListModelsResponse& response);

  // One message of a stream. Problems become outcomes, so that the stream goes on, unless they
  // are the store's and may pass.
  void Stream(const v1::StreamRequest& request, v1::StreamResponse& response);

  // The position that the session's next event will take.
  Position EndOfHistory(const std::string& id);
  std::shared_ptr<const SharedModel> ModelOf(const std::string& id);
  [[nodiscard]] std::string MetricsText() const { return metrics_.Text(catalog_.Survey()); }

  // Whether a request is sure enough not to wait for the store or compute for long that a transport
  // may handle it on a thread that others need.
  [[nodiscard]] bool IsQuick(const v1::StreamRequest& request) const;
  [[nodiscard]] bool IsQuick(const v1::ApplyRequest& request) const;
  [[nodiscard]] bool IsQuick(const v1::GetEstimateRequest& request) const;
  [[nodiscard]] static bool IsQuick(const google::protobuf::Message& /*other*/) { return false; }

  [[nodiscard]] const Registry& registry() const { return catalog_.registry(); }
  [[nodiscard]] Metrics& metrics() const { return metrics_; }

 private:
  [[nodiscard]] bool IsAtHand(const std::string& id) const;
  [[nodiscard]] bool WaitsForStore(const v1::Detail& detail) const;
  void AwaitRoom();
  SessionPtr ApplyOne(const v1::EventBatch& batch, const v1::Detail& detail,
                      std::size_t& reply_bytes, v1::BatchResult& result);

  Catalog& catalog_;
  Committer& committer_;
  Metrics& metrics_;
  Hindsight hindsight_;
};

}  // namespace kalmand
