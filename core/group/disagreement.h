// A sighting that does not fit shows that one of two parties is wrong, and not which. The one that
// disagrees with several others is.
#pragma once

#include "core/model/model.h"

namespace kalmand {

// One sighting, as one of its parties counts it.
struct Testimony {
  std::uint64_t partner = 0;  // The other party.
  std::uint32_t components = 0;
  bool is_public = true;  // Otherwise the partner is a feature that nobody else has seen.
};

// Sightings that did not fit, in a row.
struct Disagreement {
  std::uint32_t count = 0;
  Nanos since = 0;
  std::uint64_t partner = 0;  // The other party to the first.
  bool has_several = false;
  std::uint32_t components = 0;  // The most of any.
  bool is_public = false;        // Any of them.

  void AddMisfit(const Testimony& misfit, Nanos elapsed) {
    if (count == 0) *this = {0, elapsed, misfit.partner};
    if (count < UINT32_MAX) ++count;
    has_several = has_several || misfit.partner != partner;
    components = std::max(components, misfit.components);
    is_public = is_public || misfit.is_public;
  }

  // A fit ends the run only if it says as much. A range does not answer for a bearing, and a map
  // that the member made alone shares its error.
  void AddFit(const Testimony& fit) {
    if (fit.components >= components && (fit.is_public || !is_public)) *this = {};
  }

  // By chance, three misfits in a row come once in a billion.
  [[nodiscard]] bool is_outvoted() const { return has_several && count >= 3; }

  // Whether it is also longer than a fault of this sensor is expected to last.
  [[nodiscard]] bool Outlasts(const Sensor& sensor, Nanos elapsed) const {
    const std::uint32_t readings = sensor.has_gate ? sensor.recover_after : 10;
    return is_outvoted() && readings > 0 && count > readings &&
           elapsed - since >= sensor.fault_duration;
  }
};

// A reading that is ten stddevs off is no chance, and no noise that was stated a little too small.
// Unless its sensor has a gate to say otherwise, it must not move anyone else.
inline bool IsWild(const Sensor& sensor, std::size_t measured, double nis) {
  constexpr double kTenStddevs = 100;
  return !sensor.has_gate && nis > kTenStddevs + static_cast<double>(measured);
}

}  // namespace kalmand
