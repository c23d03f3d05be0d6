// The usual ways to send a quantity in the wrong unit.
#pragma once

#include <array>
#include <numbers>
#include <string_view>

namespace kalmand {

struct UnitError {
  double correction;  // What the values must be multiplied by.
  std::string_view in_words;
  std::string_view unit;  // It applies to units that contain this.
  std::string_view advice;

  [[nodiscard]] bool AppliesTo(std::string_view stated) const {
    return stated.empty() || stated.find(unit) != std::string_view::npos;
  }
};

inline constexpr auto kUnitErrors = std::to_array<UnitError>({
    {std::numbers::pi / 180, "in degrees, not radians", "rad", "multiply it by pi / 180"},
    {180 / std::numbers::pi, "in radians, not degrees", "deg", "multiply it by 180 / pi"},
    {9.80665, "in g, not m/s^2", "m/s", "multiply it by 9.81"},
    {100, "in a unit 100 times too large, such as hPa for Pa", "", "multiply it by 100"},
    {1000, "in a unit 1,000 times too large, such as kPa for Pa or km for m", "",
     "multiply it by 1000"},
    {0.01, "in a unit 100 times too small, such as cm for m", "", "divide it by 100"},
    {0.001, "in a unit 1,000 times too small, such as mm for m", "", "divide it by 1000"},
    {-1, "flipped", "", "change its sign"},
});

}  // namespace kalmand
