// Keeps another server's copy of one stored session up to date.
//
// The log on the robot is the backlog, and the copy says how much of it it has, so nothing else is
// stored on either side. A session is a deterministic fold, so the same events give the same
// estimates. Where the events are gone, or the copy has had others, a snapshot takes their place.
#pragma once

#include <functional>

#include "common/sessions/model_cache.h"
#include "common/store/store.h"
#include "kalmand/v1/estimator.pb.h"

namespace kalmand {

// The calls of the other server. They throw Error.
struct Upstream {
  std::function<void(const v1::CreateSessionRequest&)> create;
  std::function<v1::ForwardResponse(const v1::ForwardRequest&)> forward;
};

// Not thread-safe.
class UpstreamCopy {
 public:
  UpstreamCopy(Store& store, SessionKey key, ModelCache& models)
      : store_(store), key_(key), models_(models) {}

  // Sends a bounded share of what the copy lacks, and returns whether more is ready. Throws Error;
  // the next call then begins by asking where the copy is.
  bool Advance(const Upstream& upstream);

  // As far as this, the log is known to be durable there.
  [[nodiscard]] Position durable() const { return copy_.durable_position(); }
  [[nodiscard]] bool is_attached() const { return is_attached_; }
  [[nodiscard]] const std::string& store_problem() const { return copy_.store_problem(); }

 private:
  bool IsKnown(const Upstream& upstream);
  void Attach(const Upstream& upstream);
  void AddEvents(const LogExtent& extent, v1::ForwardRequest& request) const;

  Store& store_;
  SessionKey key_;
  ModelCache& models_;
  v1::ForwardRequest head_;  // With the id and the source.
  v1::ForwardResponse copy_;
  bool is_attached_ = false;
};

}  // namespace kalmand
