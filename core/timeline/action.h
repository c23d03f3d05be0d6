// Events as the engine holds them, with no protobuf.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "core/base/nanos.h"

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
    kBackdate,       // values: inputs from a later sample, which describes the step from here on.
  };
  // NaN among values or stddevs leaves that entry as it would otherwise be.
  struct Parts {
    std::span<const double> values = {};
    std::span<const double> arguments = {};
    std::span<const double> stddevs = {};
    std::span<const double> covariance = {};
  };

  Action() = default;
  [[gnu::always_inline]] Action(Kind kind, Nanos time, const Parts& parts)
      : time(time), kind(kind) {
    const std::size_t size = parts.values.size() + parts.arguments.size() + parts.stddevs.size() +
                             parts.covariance.size();
    size <= kFew ? Fill(parts, numbers_.few.data(), ends_) : TakeMany(parts, size);
  }
  Action(const Action& other) { *this = other; }
  Action(Action&& other) noexcept { *this = std::move(other); }
  Action& operator=(const Action& other);
  Action& operator=(Action&& other) noexcept;
  ~Action() {
    if (has_many()) delete numbers_.many;
  }

  [[nodiscard, gnu::always_inline]] Parts parts() const {
    const auto split = [](const double* first, const auto& ends) -> Parts {
      return {{first, first + ends[0]},
              {first + ends[0], first + ends[1]},
              {first + ends[1], first + ends[2]},
              {first + ends[2], first + ends[3]}};
    };
    return has_many() ? split(numbers_.many->numbers.data(), numbers_.many->ends)
                      : split(numbers_.few.data(), ends_);
  }

  // Actions are folded in this order, and then as they arrived.
  [[nodiscard]] std::pair<Nanos, bool> order() const { return {time, kind == Kind::kBackdate}; }

  [[nodiscard]] std::size_t bytes() const {
    return sizeof(Action) +
           (has_many() ? sizeof(Many) + numbers_.many->ends[3] * sizeof(double) : 0);
  }

  Nanos time = kNoTime;  // kNoTime if it came unstamped before the clock started.
  Kind kind = Kind::kMove;
  bool in_whole_seconds = false;  // kMove without a period: one step a second, not one in all.
  std::uint16_t sensor = 0;       // kUpdate: its place in the model.

 private:
  static constexpr std::uint8_t kFew = 6;
  struct Many {
    std::array<std::uint32_t, 4> ends;
    std::vector<double> numbers;
  };

  [[nodiscard]] bool has_many() const { return ends_[3] > kFew; }
  template <typename End>
  [[gnu::always_inline]] static void Fill(const Parts& parts, double* numbers,
                                          std::array<End, 4>& ends) {
    std::uint32_t count = 0;
    const auto add = [&](std::span<const double> part) {
      for (const double number : part) numbers[count++] = number;
      return static_cast<End>(count);
    };
    ends = {add(parts.values), add(parts.arguments), add(parts.stddevs), add(parts.covariance)};
  }
  void TakeMany(const Parts& parts, std::size_t size);
  // All but the ownership of `many`.
  void TakeFields(const Action& other);

  // Most events' numbers fit in place. They then allocate nothing, and an action is 64 bytes.
  std::array<std::uint8_t, 4> ends_{};
  union {
    std::array<double, kFew> few;
    Many* many;
  } numbers_{};
};

}  // namespace kalmand
