#include "cli/ros/loop_watch.h"

namespace kalmand {
namespace {

// A smaller step back is a late message, or a jittery clock.
constexpr Nanos kStepBack = kSecond;
// How far the clock and a topic may be out of step.
constexpr Nanos kSkew = kSecond / 2;

}  // namespace

bool LoopWatch::NoteClock(Nanos now) {
  const bool went_back = now < std::exchange(now_, now) - kStepBack;
  if (went_back) {
    ends_of_last_pass_ = std::exchange(last_stamps_, {});
    pass_began_ = now;
    for (auto& [message, stamp] : early_) {
      message.now = now;
      ends_of_last_pass_.erase(message.topic);
    }
  }
  if (now > pass_began_ + kSkew) ends_of_last_pass_.clear();
  // With no jump of the clock, it was the sensor's own, and the session deals with that.
  if (went_back || (!early_.empty() && now > early_[0].first.now + kSkew)) Release();
  return went_back;
}

void LoopWatch::Release() {
  for (auto& [message, stamp] : std::exchange(early_, {})) {
    last_stamps_[message.topic] = stamp;
    ready_.push_back(std::move(message));
  }
}

void LoopWatch::Add(LiveMessage message, Nanos stamp) {
  constexpr std::size_t kMostEarly = 10'000;
  if (stamp == kNoTime) return ready_.push_back(std::move(message));
  const auto end = ends_of_last_pass_.find(message.topic);
  if (end != ends_of_last_pass_.end() && stamp > end->second) return;
  Nanos& last = last_stamps_.try_emplace(message.topic, stamp).first->second;
  if (stamp >= last - kStepBack) {
    last = stamp;
    return ready_.push_back(std::move(message));
  }
  early_.emplace_back(std::move(message), stamp);
  if (early_.size() >= kMostEarly) Release();
}

}  // namespace kalmand
