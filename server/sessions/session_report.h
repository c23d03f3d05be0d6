// What readers are told of a session. It is written from copies, so that it holds no lock.
#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <mutex>
#include <string>

#include "common/sessions/opened_spec.h"
#include "core/timeline/event_statistics.h"
#include "kalmand/v1/estimator.pb.h"

namespace kalmand {

struct StateCopy {
  std::shared_ptr<const SharedModel> model;
  FoldState state;
};

// Adds to a session's spec its model, or only that one's name and states, and then its estimate,
// counts and health. `silence` is the real time since its last event.
void WriteSession(const StateCopy& copy, const EventStatistics& statistics,
                  const Standing& standing, bool with_whole_model,
                  std::chrono::duration<double> silence, v1::Session& session);

// Its revision, and that one's prior, parameters and model's name.
void WriteOpenedSpec(const OpenedSpec& opened, v1::Session& session);

void WriteNamedEstimate(const std::string& id, const Engine& engine, const FoldState& state,
                        v1::NamedEstimate& estimate);

// A session's latest NamedEstimate, serialised once for all its watchers. Thread-safe.
class EstimateCache {
 public:
  // Calls `copy`, under a lock of its own, if the version is new.
  std::shared_ptr<const std::string> Get(const std::string& id, std::uint64_t version,
                                         const std::function<StateCopy()>& copy);

 private:
  std::mutex mutex_;
  // Guarded by mutex_:
  std::shared_ptr<const std::string> bytes_;
  std::uint64_t version_ = 0;
};

}  // namespace kalmand
