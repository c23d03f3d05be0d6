// What a bad network and bad sensors do to a simulated robot.
#pragma once

#include <cstdint>
#include <map>
#include <random>
#include <vector>

#include "core/base/nanos.h"
#include "kalmand/v1/event.pb.h"

namespace kalmand {

struct Faults {
  double delay = 0;        // Each reading is late by up to this many seconds.
  double loss = 0;         // The share of readings that never arrive.
  double outliers = 0;     // The share whose first component is 5 to 50 off.
  double clock_jumps = 0;  // Seconds between jumps, back an hour and ahead two days in turn.
};

// What happens to one robot's events on their way. Odometry always arrives on time: no filter can
// be consistent about a turn that it has not been told of.
class FaultyLink {
 public:
  FaultyLink(const Faults& faults, std::uint64_t seed) : faults_(faults), random_(~seed) {}

  // Takes one tick's events, which share a stamp, and returns those that arrive at that time.
  std::vector<v1::Event> Pass(std::vector<v1::Event> sent);

  // The last tick, on the robot's faulty clock.
  [[nodiscard]] Nanos now() const { return time_ + offset_; }

 private:
  double Share() { return std::uniform_real_distribution(0.0, 1.0)(random_); }
  void JumpIfDue();

  Faults faults_;
  std::mt19937_64 random_;
  Nanos time_ = 0;
  Nanos offset_ = 0;
  Nanos last_jump_ = kNoTime;
  std::int64_t jumps_ = 0;
  std::multimap<Nanos, v1::Event> on_their_way_;  // By true time of arrival.
};

}  // namespace kalmand
