#pragma once

#include <map>
#include <utility>
#include <vector>

#include "cli/ros/live_log.h"

namespace kalmand {

// Tells a looped bag's passes apart under simulated time. /clock and each topic go back at slightly
// different moments, so a message may come on the wrong side of the clock's jump.
class LoopWatch {
 public:
  // Returns whether the clock has gone back, so that a new pass begins.
  bool NoteClock(Nanos now);
  // `stamp` may be kNoTime.
  void Add(LiveMessage message, Nanos stamp);
  // Those of the present pass, in the order of their arrival.
  std::vector<LiveMessage> TakeReady() { return std::exchange(ready_, {}); }

 private:
  void Release();

  Nanos now_ = 0;
  Nanos pass_began_ = 0;
  std::map<std::uint32_t, Nanos> last_stamps_;        // By topic.
  std::map<std::uint32_t, Nanos> ends_of_last_pass_;  // Of the topics that have not gone back yet.
  std::vector<std::pair<LiveMessage, Nanos>> early_;  // They went back, and the clock has not.
  std::vector<LiveMessage> ready_;
};

}  // namespace kalmand
