// Units, as people write them in a table's header.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace kalmand {

enum class Dimension {
  kTime,
  kLength,
  kSpeed,
  kAcceleration,
  kAngle,
  kTurnRate,
  kMagneticField,
  kPressure
};

struct Unit {
  Dimension dimension;
  double factor;  // To the SI unit.
};

std::optional<Unit> UnitNamed(std::string_view name);

// "NAME (UNIT)", "NAME [UNIT]" or only a name.
struct NameAndUnit {
  explicit NameAndUnit(std::string_view text);

  std::string name;
  std::string unit;
};

// With a plain space for each non-breaking one, none of no width, and none at its ends.
std::string WithPlainSpaces(std::string text);

}  // namespace kalmand
