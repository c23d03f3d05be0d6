// Latitude, longitude and height on WGS 84, and metres east, north and up of a session's origin.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "core/model/model.h"

namespace kalmand {

// Whether these are the latitude and longitude of exactly 0 that receivers send while they have no
// fix. Near an origin that is itself there, they are a place like any other.
bool IsNoFix(const GeodeticPlaces& outputs, std::span<const double> origin,
             std::span<const double> values);

// Turns a reading's geodetic values into metres. An empty `origin` becomes this reading's place. If
// it has no height, 0 stands in for that, and `lacks_height` is set until a reading has one. The
// latitude and longitude are both given, or neither.
void ToLocalFrame(const GeodeticPlaces& outputs, std::vector<double>& origin, bool& lacks_height,
                  std::span<double> values);

// Latitude, longitude and height. With no state for the height, that is the origin's.
std::array<double, 3> FromLocalFrame(const GeodeticPlaces& states, std::span<const double> origin,
                                     std::span<const double> mean);

}  // namespace kalmand
