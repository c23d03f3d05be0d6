#pragma once

#include <cstddef>
#include <string>

#include "kalmand/v1/estimator.pb.h"
#include "server/metrics.h"
#include "server/sessions/model_cache.h"
#include "server/sessions/registry.h"

namespace kalmand {

// What the Estimator's calls do, free of any transport. Each throws Error on failure.
// Thread-safe.
class Service {
 public:
  explicit Service(Metrics& metrics) : metrics_(metrics) {}

  void CreateSession(const v1::CreateSessionRequest& request, v1::CreateSessionResponse& response);
  void GetSession(const v1::GetSessionRequest& request, v1::GetSessionResponse& response);
  void ListSessions(const v1::ListSessionsRequest& request, v1::ListSessionsResponse& response);
  void DeleteSession(const v1::DeleteSessionRequest& request, v1::DeleteSessionResponse& response);
  void Apply(const v1::ApplyRequest& request, v1::ApplyResponse& response);
  void GetEstimate(const v1::GetEstimateRequest& request, v1::GetEstimateResponse& response);

  // One message of a stream. Problems become outcomes, so that the stream goes on.
  void Stream(const v1::StreamRequest& request, v1::StreamResponse& response);

  [[nodiscard]] const Registry& registry() const { return registry_; }
  [[nodiscard]] Metrics& metrics() const { return metrics_; }

 private:
  [[nodiscard]] SessionPtr Require(const std::string& id) const;
  // `reply_bytes` is the running size of the reply that this result is part of.
  void ApplyWithinLimit(const v1::EventBatch& batch, const v1::Detail& detail,
                        std::size_t& reply_bytes, v1::BatchResult& result);

  Metrics& metrics_;
  ModelCache models_;
  Registry registry_;
};

}  // namespace kalmand
