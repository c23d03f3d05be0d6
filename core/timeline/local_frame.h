// Latitude, longitude and height on WGS 84, and metres east, north and up of a session's origin.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "core/model/model.h"

namespace kalmand {

// Turns a reading's geodetic values into metres. An empty `origin` becomes this reading's place.
// The latitude and longitude are both given, or neither.
void ToLocalFrame(const GeodeticPlaces& outputs, std::vector<double>& origin,
                  std::span<double> values);

// Latitude, longitude and height. With no state for the height, that is the origin's.
std::array<double, 3> FromLocalFrame(const GeodeticPlaces& states, std::span<const double> origin,
                                     std::span<const double> mean);

}  // namespace kalmand
