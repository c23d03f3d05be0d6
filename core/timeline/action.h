#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <span>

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

  Action() = default;
  Action(Kind kind, Nanos time, const Parts& parts) : time(time), kind(kind) {
    const std::array all = {parts.values, parts.arguments, parts.stddevs, parts.covariance};
    std::uint32_t size = 0;
    for (std::size_t i = 0; i < all.size(); ++i)
      ends_[i] = size += static_cast<std::uint32_t>(all[i].size());
    double* next = few_.data();
    if (size > few_.size()) {
      many_ = std::make_shared<double[]>(size);
      next = many_.get();
    }
    for (const auto part : all) {
      for (const double number : part) *next++ = number;
    }
  }

  [[nodiscard]] Parts parts() const {
    const double* const first = many_ ? many_.get() : few_.data();
    return {{first, first + ends_[0]},
            {first + ends_[0], first + ends_[1]},
            {first + ends_[1], first + ends_[2]},
            {first + ends_[2], first + ends_[3]}};
  }

  [[nodiscard]] std::size_t bytes() const {
    return sizeof(Action) + (many_ ? ends_[3] * sizeof(double) : 0);
  }

  Nanos time = kNoTime;  // kNoTime if it came unstamped before the clock started.
  Kind kind = Kind::kMove;
  bool in_whole_seconds = false;  // kMove without a period: one step a second, not one in all.
  std::uint32_t sensor = 0;       // kUpdate: its place in the model.

 private:
  std::array<std::uint32_t, 4> ends_{};
  // The numbers are in one of these. Most events fit the first, and so allocate nothing.
  std::array<double, 6> few_{};
  std::shared_ptr<double[]> many_;
};

}  // namespace kalmand
