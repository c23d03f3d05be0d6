#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>

#include "common/store/store.h"

namespace kalmand {

// When a session was last used, and what that cost. It is read without the session's lock.
struct SessionActivity {
  using Clock = std::chrono::steady_clock;

  // For an event that came before a restart, or to another server.
  static Clock::time_point MomentOf(WallTime past) {
    return Clock::now() -
           std::clamp<WallTime::duration>(WallNow() - past, {}, std::chrono::years(100));
  }

  void HearOfEvent(WallTime past) { last_event = std::max(last_event.load(), MomentOf(past)); }
  [[nodiscard]] Clock::duration silence() const { return Clock::now() - last_event.load(); }

  std::atomic<Clock::time_point> last_event = Clock::now();
  std::atomic<Clock::time_point> last_use = Clock::now();
  std::atomic<Clock::time_point> last_snapshot = Clock::now();
  // By its model, or by its last batch. Known once it is in memory.
  std::atomic<bool> has_heavy_steps = false;
  // Whether its last batch left it holding much memory.
  std::atomic<bool> is_large = false;
  // Of a member: whether this server has taken any of its events.
  std::atomic<bool> is_served = false;
  // Grows whenever the estimate may have changed.
  std::atomic<std::uint64_t> version = 1;
};

}  // namespace kalmand
