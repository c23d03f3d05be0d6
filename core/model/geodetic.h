// The fields that tie a model to the Earth. Each throws an Error that names the field.
#pragma once

#include <optional>
#include <string>

#include "core/base/text.h"
#include "core/model/fields.h"
#include "core/model/model.h"
#include "kalmand/v1/model.pb.h"

namespace kalmand {

inline void CheckLatitudeAndLongitude(double latitude, double longitude, std::string_view field) {
  if (!(std::abs(latitude) <= 90 && std::abs(longitude) <= 360)) {
    Reject(field, "needs a latitude within 90 degrees of 0 and a longitude within 360, not " +
                      Exact(latitude) + " and " + Exact(longitude));
  }
}

inline std::vector<double> ReadPlace(const v1::Place& place, const std::string& field) {
  CheckLatitudeAndLongitude(place.latitude(), place.longitude(), field);
  return {place.latitude(), place.longitude(), Finite(place.height(), field + ".height")};
}

// Among states or outputs.
template <typename Messages>
std::optional<GeodeticPlaces> FindGeodetic(const Messages& messages, const std::string& field) {
  std::array<std::optional<std::size_t>, v1::Geodetic_ARRAYSIZE> places;
  for (std::size_t i = 0; const auto& message : messages) {
    const v1::Geodetic kind = message.geodetic();
    if (!v1::Geodetic_IsValid(kind) || (kind != v1::GEODETIC_UNSPECIFIED && places[kind])) {
      Reject(Indexed(field, i) + ".geodetic", "is unknown, or is used twice");
    }
    places[kind] = i++;
  }
  const auto [other, latitude, longitude, height] = places;
  if (latitude && longitude) return GeodeticPlaces{*latitude, *longitude, height};
  if (latitude || longitude || height)
    Reject(field, "need both a geodetic latitude and a longitude");
  return std::nullopt;
}

}  // namespace kalmand
