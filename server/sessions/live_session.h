#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <memory>
#include <mutex>
#include <string>

#include "core/timeline/timeline.h"
#include "kalmand/v1/session.pb.h"
#include "server/sessions/model_cache.h"

namespace kalmand {

// One session in memory. Thread-safe; a request's shared_ptr keeps it alive through a delete.
class LiveSession {
 public:
  // Throws Error if the spec is bad.
  LiveSession(v1::SessionSpec spec, std::shared_ptr<const SharedModel> model);

  [[nodiscard]] const std::string& id() const { return spec_.id(); }
  [[nodiscard]] const Engine& engine() const { return model_->engine; }
  [[nodiscard]] bool HasSameSpec(const LiveSession& other) const;
  [[nodiscard]] bool Matches(const v1::Selector& selector) const;

  // Grows whenever the estimate may have changed.
  [[nodiscard]] std::uint64_t version() const { return version_; }

  // Returns the counts for this batch alone.
  OutcomeCounts Apply(const v1::EventBatch& batch, const v1::Detail& detail,
                      v1::BatchResult& result);

  // A copy, so that a forecast or a slow reader holds no lock.
  [[nodiscard]] FoldState state() const;

  void Describe(bool with_whole_model, v1::Session& session) const;
  void WriteNamedEstimate(const FoldState& state, v1::NamedEstimate& estimate) const;

 private:
  std::shared_ptr<const SharedModel> model_;
  v1::SessionSpec spec_;  // Without the model.
  std::atomic<std::uint64_t> version_ = 1;
  mutable std::mutex mutex_;
  // Guarded by mutex_:
  Timeline timeline_;
  std::chrono::steady_clock::time_point last_event_ = std::chrono::steady_clock::now();
};

}  // namespace kalmand
