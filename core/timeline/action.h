#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "core/nanos.h"

namespace kalmand {

// A checked event, in the form that the fold takes and the late window keeps.
class Action {
 public:
  // Snapshots store these numbers.
  enum class Kind : std::uint8_t {
    kPredict,        // values: inputs, or none. stddevs, covariance: the process noise.
    kMove,           // An empty Predict, or the far end of one that moves on.
    kUpdate,         // Every part.
    kReset,          // values: the mean. covariance. arguments: the states left unstarted.
    kSetParameters,  // values: the parameters.
  };
  // NaN among values or stddevs leaves that entry as it would otherwise be.
  struct Parts {
    std::span<const double> values = {};
    std::span<const double> arguments = {};
    std::span<const double> stddevs = {};
    std::span<const double> covariance = {};
  };

  Action(Kind kind, Nanos time, const Parts& parts) : time(time), kind(kind) {
    numbers_.reserve(parts.values.size() + parts.arguments.size() + parts.stddevs.size() +
                     parts.covariance.size());
    std::size_t next = 0;
    for (const auto part : {parts.values, parts.arguments, parts.stddevs, parts.covariance}) {
      numbers_.insert(numbers_.end(), part.begin(), part.end());
      ends_[next++] = static_cast<std::uint32_t>(numbers_.size());
    }
  }

  [[nodiscard]] Parts parts() const {
    const double* const first = numbers_.data();
    return {{first, first + ends_[0]},
            {first + ends_[0], first + ends_[1]},
            {first + ends_[1], first + ends_[2]},
            {first + ends_[2], first + ends_[3]}};
  }

  [[nodiscard]] std::size_t bytes() const { return sizeof(Action) + ends_[3] * sizeof(double); }

  Nanos time;  // kNoTime if it came unstamped before the clock started.
  Kind kind;
  bool in_whole_seconds = false;  // kMove without a period: one step a second, not one in all.
  std::uint32_t sensor = 0;       // kUpdate: its place in the model.

 private:
  std::array<std::uint32_t, 4> ends_{};
  std::vector<double> numbers_;
};

}  // namespace kalmand
