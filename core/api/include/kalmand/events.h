// Short ways to write the common events. Vectors follow the model's order. For the rest, such as
// a reading's own noise, set fields on the result.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "kalmand/v1/event.pb.h"

namespace kalmand::events {

// Sets the inputs, which hold from now on. With none, it only moves to the event's time.
v1::Event Predict(const std::vector<double>& inputs = {});
// The same, and then moves on by `dt` seconds, or by steps of discrete dynamics.
v1::Event PredictFor(double dt, const std::vector<double>& inputs = {});
v1::Event PredictSteps(std::uint32_t steps, const std::vector<double>& inputs = {});

// A NaN value was not measured.
v1::Event Update(const std::string& sensor, const std::vector<double>& values,
                 const std::vector<double>& arguments = {});

// A reading of a peer, by its session's id, or of a feature, by its key.
v1::Event Sighting(const std::string& sensor, const std::string& target,
                   const std::vector<double>& values);

// What is left out comes from the prior.
v1::Event Reset(const std::vector<double>& mean = {}, const std::vector<double>& stddevs = {});

v1::Event SetParameter(const std::string& name, double value);

// The event, stamped in nanoseconds on the robot's clock.
v1::Event At(std::int64_t time_ns, v1::Event event);

}  // namespace kalmand::events
