// Reads the distribution fields that a State, a Noise and an Output share.
#pragma once

#include <optional>
#include <string>

#include "core/model/model.h"
#include "kalmand/v1/model.pb.h"

namespace kalmand {

struct StatedDistribution {
  Distribution standardized;
  // A mixture's own.
  double mean = 0;
  std::optional<double> stddev = {};
};

StatedDistribution ReadDistribution(
    v1::Distribution distribution, std::optional<double> degrees_of_freedom,
    const google::protobuf::RepeatedPtrField<v1::Component>& mixture, const std::string& field);

template <typename Message>
std::optional<double> DegreesOfFreedomOf(const Message& message) {
  if (!message.has_degrees_of_freedom()) return std::nullopt;
  return message.degrees_of_freedom();
}

// Throws an Error that names the field.
template <typename Message>
StatedDistribution ReadDistribution(const Message& message, const std::string& field) {
  return ReadDistribution(message.distribution(), DegreesOfFreedomOf(message), message.mixture(),
                          field);
}

}  // namespace kalmand
