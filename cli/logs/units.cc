#include "cli/logs/units.h"

#include <algorithm>
#include <array>
#include <numbers>

namespace kalmand {
namespace {

void ReplaceAll(std::string& text, std::string_view old, std::string_view with) {
  for (std::size_t at = 0; (at = text.find(old, at)) != std::string::npos; at += with.size())
    text.replace(at, old.size(), with);
}

}  // namespace

std::optional<Unit> UnitNamed(std::string_view name) {
  using enum Dimension;
  constexpr double kDegree = std::numbers::pi / 180;
  constexpr double kStandardGravity = 9.80665;
  // Spellings lie between bars. Those with a capital need it, since g is not G, and Ms not ms.
  static constexpr auto kUnits = std::to_array<std::pair<std::string_view, Unit>>({
      {"|s|sec|secs|second|seconds|", {kTime, 1}},
      {"|ms|msec|millis|milliseconds|", {kTime, 1e-3}},
      {"|us|usec|micros|microseconds|", {kTime, 1e-6}},
      {"|ns|nsec|nanoseconds|", {kTime, 1e-9}},
      {"|min|minutes|", {kTime, 60}},
      {"|h|hours|", {kTime, 3600}},
      {"|d|day|days|", {kTime, 86'400}},
      {"|m|meter|meters|metre|metres|", {kLength, 1}},
      {"|cm|", {kLength, 0.01}},
      {"|mm|", {kLength, 1e-3}},
      {"|km|", {kLength, 1e3}},
      {"|ft|feet|", {kLength, 0.3048}},
      {"|in|inches|", {kLength, 0.0254}},
      {"|m/s|mps|ms-1|", {kSpeed, 1}},
      {"|cm/s|", {kSpeed, 0.01}},
      {"|mm/s|", {kSpeed, 1e-3}},
      {"|km/h|kmh|kph|", {kSpeed, 1 / 3.6}},
      {"|mph|", {kSpeed, 0.44704}},
      {"|kn|kt|kts|knots|", {kSpeed, 1852.0 / 3600}},
      {"|ft/s|", {kSpeed, 0.3048}},
      {"|m/s2|m/s/s|m/ss|ms-2|", {kAcceleration, 1}},
      {"|ft/s2|", {kAcceleration, 0.3048}},
      {"|G|gauss|Ga|Gs|", {kMagneticField, 1e-4}},
      {"|mG|mgauss|", {kMagneticField, 1e-7}},
      {"|g|", {kAcceleration, kStandardGravity}},
      {"|mg|", {kAcceleration, kStandardGravity / 1000}},
      {"|rad|radians|", {kAngle, 1}},
      {"|mrad|", {kAngle, 1e-3}},
      {"|deg|degree|degrees|", {kAngle, kDegree}},
      {"|rad/s|rads-1|", {kTurnRate, 1}},
      {"|mrad/s|", {kTurnRate, 1e-3}},
      {"|deg/s|dps|degrees/s|", {kTurnRate, kDegree}},
      {"|mdps|", {kTurnRate, kDegree / 1000}},
      {"|rpm|", {kTurnRate, 6 * kDegree}},
      {"|T|tesla|", {kMagneticField, 1}},
      {"|mT|", {kMagneticField, 1e-3}},
      {"|ut|microtesla|", {kMagneticField, 1e-6}},
      {"|nt|", {kMagneticField, 1e-9}},
      {"|pa|", {kPressure, 1}},
      {"|hpa|mbar|", {kPressure, 100}},
      {"|kpa|", {kPressure, 1e3}},
      {"|bar|", {kPressure, 1e5}},
  });
  std::string key = "|" + std::string(name) + "|";
  for (const auto& [old, with] : {std::pair("\u00b5", "u"),
                                  {"\u03bc", "u"},
                                  {"\u00b0", "deg"},
                                  {"\u00ba", "deg"},
                                  {"\u00b2", "2"},
                                  {"/sec", "/s"},
                                  {"**", ""},
                                  {"^", ""},
                                  {" ", ""}}) {
    ReplaceAll(key, old, with);
  }
  for (int attempt = 0; attempt < 2; ++attempt) {
    for (const auto& [spellings, unit] : kUnits) {
      if (spellings.find(key) != std::string_view::npos) return unit;
    }
    for (char& c : key) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  }
  return std::nullopt;
}

NameAndUnit::NameAndUnit(std::string_view text) : name(text) {
  if (!text.ends_with(')') && !text.ends_with(']')) return;
  const std::size_t open = text.rfind(text.ends_with(')') ? '(' : '[');
  if (open == std::string_view::npos || open == 0) return;
  const std::string_view inner = text.substr(open + 1, text.size() - open - 2);
  if (inner.find_first_not_of("0123456789") == std::string_view::npos) return;  // An index.
  name = WithPlainSpaces(std::string(text.substr(0, open)));
  unit = WithPlainSpaces(std::string(inner));
}

std::string WithPlainSpaces(std::string text) {
  if (std::ranges::any_of(text, [](unsigned char c) { return c >= 0x80; })) {
    for (const char* space : {"\u00a0", "\u2007", "\u202f"}) ReplaceAll(text, space, " ");
    for (const char* mark : {"\u200b", "\u2060", "\ufeff"}) ReplaceAll(text, mark, "");
  }
  text.erase(text.find_last_not_of(' ') + 1);
  return text.erase(0, text.find_first_not_of(' '));
}

}  // namespace kalmand
