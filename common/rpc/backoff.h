// Exponential backoff.
#pragma once

#include <algorithm>
#include <chrono>
#include <random>

namespace kalmand {

// Pauses between tries: none, and then doubling up to a cap. They are spread at random, so that a
// fleet does not come back all at once.
class Backoff {
 public:
  static constexpr std::chrono::milliseconds kShortest{20};
  static constexpr std::chrono::milliseconds kLongest{2000};

  std::chrono::milliseconds Next() {
    thread_local std::minstd_rand random(std::random_device{}());
    const std::int64_t most = pause_.count();
    pause_ = std::clamp(2 * pause_, kShortest, kLongest);
    return std::chrono::milliseconds(std::uniform_int_distribution(most / 2, most)(random));
  }

 private:
  std::chrono::milliseconds pause_{0};
};

}  // namespace kalmand
