// Finds a pose among a model's states, by their names.
#pragma once

#include <array>
#include <optional>

#include "core/expression/rotation.h"
#include "core/model/model.h"
#include "kalmand/v1/event.pb.h"

namespace kalmand {

using StateIndexes = std::array<std::optional<std::size_t>, 3>;

// x, y and z among these names. Either both of the first two are there, or none.
StateIndexes PositionAmong(const std::vector<std::string>& names);

struct EstimatedPose {
  Nanos time = 0;
  Triple<double> position = {};
  Quaternion<double> attitude = {1, 0, 0, 0};
  // Of the position, and of turns about the world's axes. 0 where the model has no state.
  std::array<double, 36> covariance = {};
  std::optional<Triple<double>> place;  // Latitude, longitude and height.

  // Of a latitude, a longitude and a height, in the estimate's frame. Nothing if it has no place.
  [[nodiscard]] std::optional<Triple<double>> Locate(const Triple<double>& other) const;
};

class PoseLayout {
 public:
  explicit PoseLayout(const std::vector<std::string>& states,
                      const std::optional<GeodeticPlaces>& geodetic = {});

  [[nodiscard]] const StateIndexes& position() const { return position_; }
  [[nodiscard]] bool has_position() const { return position_[0].has_value(); }
  [[nodiscard]] bool has_attitude() const { return turns_[2].has_value(); }
  [[nodiscard]] bool has_tilt() const { return turns_[0].has_value(); }
  // An expression of the attitude.
  [[nodiscard]] const std::string& attitude_text() const { return attitude_text_; }

  // `origin` gives a place to an estimate that has none. It may be empty.
  [[nodiscard]] EstimatedPose Read(const v1::Estimate& estimate,
                                   const std::vector<double>& origin) const;
  // The position and attitude with these six variances. The other states come from the prior.
  [[nodiscard]] v1::Reset ResetTo(const EstimatedPose& pose) const;

 private:
  int state_count_;
  StateIndexes position_;
  StateIndexes turns_;  // Roll, pitch and yaw, or a quaternion's x, y and z.
  bool is_quaternion_ = false;
  std::string attitude_text_ = "[1, 0, 0, 0]";
};

// Six more derived quantities: the twist in the body's axes. A part that the model cannot give has
// the unit "unknown".
void AddTwistTo(v1::Model& spec);

}  // namespace kalmand
