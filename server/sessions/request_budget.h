#pragma once

#include <ctime>
#include <string>

#include "core/base/nanos.h"
#include "core/base/text.h"
#include "kalmand/error.h"

namespace kalmand {

// The time and the size of reply that one request of events may take. Not thread-safe.
class RequestBudget {
 public:
  explicit RequestBudget(double seconds) : seconds_(seconds), due_(Now() + ToNanos(seconds)) {}

  // Throws Error if the reply would then be too large.
  void AddEstimates(std::size_t bytes) {
    reply_bytes_ += bytes;
    if (reply_bytes_ > 64U << 20U) {
      Reject("detail",
             "the reply's estimates would pass 64 MiB; send fewer events or ask for less");
    }
  }

  void CountEvent() { ++events_; }

  // Throws Error::Code::kUnavailable once it is up, so that the client sends the rest again. That
  // always gets further, since the first event is never stopped.
  void RequireTime() const {
    if (events_ == 0 || Now() <= due_) return;
    throw Error(Error::Code::kUnavailable, "the request passed the limit of " + Exact(seconds_) +
                                               " s (--max-request-seconds) after " +
                                               Counted(events_, "new event") +
                                               "; send the rest again");
  }

 private:
  // Good to a few milliseconds, and cheap enough for every event.
  static Nanos Now() {
    timespec now{};
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return now.tv_sec * kSecond + now.tv_nsec;
  }

  double seconds_;
  Nanos due_;
  std::size_t reply_bytes_ = 0;
  std::size_t events_ = 0;
};

}  // namespace kalmand
