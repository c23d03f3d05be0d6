#include "cli/ros/leap_watch.h"

#include <algorithm>

namespace kalmand {

LeapWatch::Finding LeapWatch::Note(const v1::EventBatch& batch, Nanos steady) {
  // More than sensors' latencies differ by.
  constexpr Nanos kLeap = 5 * kSecond;
  constexpr std::size_t kAgreeing = 5;
  if (batch.events().empty() || !batch.events(0).has_time_ns()) return Finding::kUsual;
  const Nanos stamp = std::clamp<Nanos>(batch.events(0).time_ns(), -kTimeLimit, kTimeLimit);
  const Nanos lead = std::max(stamp - steady, -kTimeLimit);
  if (highest_lead_ == kNoTime) {
    began_ = steady;
    latest_ = kNoTime;
  }
  const bool leaps = steady != began_ && lead - kLeap > highest_lead_;
  if (leaps) {
    held_.push_back(batch);
    if (held_.size() < kAgreeing) return Finding::kHeld;
  }
  highest_lead_ = std::max(highest_lead_, lead);
  const bool advances = stamp > latest_;
  latest_ = std::max(latest_, stamp);
  if (leaps) return Finding::kNewClock;
  return advances && !held_.empty() ? Finding::kAfterStrays : Finding::kUsual;
}

}  // namespace kalmand
