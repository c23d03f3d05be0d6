#pragma once

#include <utility>
#include <vector>

#include "core/base/nanos.h"
#include "kalmand/v1/event.pb.h"

namespace kalmand {

// A session cannot tell a clock that is set forward from a silence, and predicts across it. The
// node can, since it knows how much time has really passed. A delay only ever lowers the lead of
// the stamps over its steady clock, so a sudden new highest lead is a leap of the stamps.
class LeapWatch {
 public:
  // kHeld: it is kept until later messages decide. kNewClock: so many agree that `held` stands.
  // kAfterStrays: the stamps go on as before, so those in `held` were wrong.
  enum class Finding { kUsual, kHeld, kNewClock, kAfterStrays };

  // Of one message's events.
  Finding Note(const v1::EventBatch& batch, Nanos steady);
  std::vector<v1::EventBatch> TakeHeld() { return std::exchange(held_, {}); }
  // The session has followed a clock back.
  void Forget() { highest_lead_ = kNoTime; }

 private:
  Nanos highest_lead_ = kNoTime;
  Nanos began_ = 0;  // The first messages are given all at once, whatever their stamps.
  Nanos latest_ = kNoTime;
  std::vector<v1::EventBatch> held_;
};

}  // namespace kalmand
