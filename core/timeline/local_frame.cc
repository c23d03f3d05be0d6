#include "core/timeline/local_frame.h"

#include <GeographicLib/LocalCartesian.hpp>

namespace kalmand {

bool IsNoFix(const GeodeticPlaces& outputs, std::span<const double> origin,
             std::span<const double> values) {
  const bool is_near = !origin.empty() && std::abs(origin[0]) < 1 && std::abs(origin[1]) < 1;
  return values[outputs.latitude] == 0 && values[outputs.longitude] == 0 && !is_near;
}

void ToLocalFrame(const GeodeticPlaces& outputs, std::vector<double>& origin, bool& lacks_height,
                  std::span<double> values) {
  double& latitude = values[outputs.latitude];
  double& longitude = values[outputs.longitude];
  if (std::isnan(latitude)) return;
  const bool has_height = outputs.height && !std::isnan(values[*outputs.height]);
  if (origin.empty()) {
    origin = {latitude, longitude, 0};
    lacks_height = true;
  }
  if (lacks_height && has_height) {
    origin[2] = values[*outputs.height];
    lacks_height = false;
  }
  double east = 0;
  double north = 0;
  double up = 0;
  GeographicLib::LocalCartesian(origin[0], origin[1], origin[2])
      .Forward(latitude, longitude, has_height ? values[*outputs.height] : origin[2], east, north,
               up);
  latitude = north;
  longitude = east;
  if (has_height) values[*outputs.height] = up;
}

std::array<double, 3> FromLocalFrame(const GeodeticPlaces& states, std::span<const double> origin,
                                     std::span<const double> mean) {
  const GeographicLib::LocalCartesian frame(origin[0], origin[1], origin[2]);
  std::array<double, 3> place{};
  auto& [latitude, longitude, height] = place;
  double up = states.height ? mean[*states.height] : 0;
  // The ground falls away from the tangent plane, so on it `up` is not 0.
  for (int round = 0; round < (states.height ? 1 : 4); ++round) {
    frame.Reverse(mean[states.longitude], mean[states.latitude], up, latitude, longitude, height);
    up -= height - origin[2];
  }
  return place;
}

}  // namespace kalmand
