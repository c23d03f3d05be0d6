#include "cli/fleet/faults.h"

namespace kalmand {

void FaultyLink::JumpIfDue() {
  constexpr Nanos kHour = 3600 * kSecond;
  if (last_jump_ == kNoTime) last_jump_ = time_;
  if (faults_.clock_jumps == 0 || time_ - last_jump_ < ToNanos(faults_.clock_jumps)) return;
  last_jump_ = time_;
  offset_ += jumps_++ % 2 == 0 ? -kHour : 48 * kHour;
}

std::vector<v1::Event> FaultyLink::Pass(std::vector<v1::Event> sent) {
  time_ = sent.front().time_ns();
  JumpIfDue();
  for (v1::Event& event : sent) {
    event.set_time_ns(now());
    Nanos arrival = time_;
    if (event.has_update()) {
      if (Share() < faults_.loss) continue;
      if (Share() < faults_.outliers)
        (*event.mutable_update()->mutable_values())[0] += 5 + 45 * Share();
      arrival += ToNanos(faults_.delay * Share());
    }
    on_their_way_.emplace(arrival, std::move(event));
  }
  std::vector<v1::Event> arrived;
  while (!on_their_way_.empty() && on_their_way_.begin()->first <= time_) {
    arrived.push_back(std::move(on_their_way_.extract(on_their_way_.begin()).mapped()));
  }
  return arrived;
}

}  // namespace kalmand
