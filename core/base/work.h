// Bounds the work that one model or event can cause. It is counted and not timed, so that a log
// gives the same outcomes again. An operation is about a nanosecond.
#pragma once

#include <algorithm>
#include <exception>
#include <limits>
#include <string>
#include <utility>

#include "core/base/text.h"

namespace kalmand {

// While it lives, its thread may spend this much, or what an outer limit has left.
class WorkLimit {
 public:
  static constexpr double kForModel = 5e9;
  static constexpr double kForEvent = 3e10;

  // Not an Error, so that it passes the code that gets round a failed step.
  struct Passed : std::exception {};

  explicit WorkLimit(double most) : outer_(left_), own_(std::min(most, left_)) { left_ = own_; }
  WorkLimit(const WorkLimit&) = delete;
  WorkLimit& operator=(const WorkLimit&) = delete;
  ~WorkLimit() { left_ = outer_ - (own_ - left_); }

  // While it lives, nothing is counted. It is for undoing work that was within its limits before.
  class Lifted {
   public:
    Lifted() : kept_(std::exchange(left_, std::numeric_limits<double>::infinity())) {}
    Lifted(const Lifted&) = delete;
    Lifted& operator=(const Lifted&) = delete;
    ~Lifted() { left_ = kept_; }

   private:
    double kept_;
  };

  static void Spend(double operations) {
    left_ -= operations;
    if (left_ < 0) [[unlikely]]
      throw Passed();
  }

  static double left() { return left_; }
  [[nodiscard]] double spent() const { return own_ - left_; }

  [[nodiscard]] std::string Excess() const {
    return "more work than the limit of " + Rounded(std::max(own_, 0.0)) + " operations";
  }

 private:
  static inline thread_local double left_ = std::numeric_limits<double>::infinity();

  double outer_;
  double own_;
};

// What is kept costs this much for each entry, so that the limit on a model bounds its memory too.
inline constexpr double kWorkToKeep = 400;

// About that of the matrix products in one step of a Gaussian filter.
inline double MatrixWork(std::size_t states) {
  const auto n = static_cast<double>(states);
  return 50 + n * n * n / 2;
}

}  // namespace kalmand
