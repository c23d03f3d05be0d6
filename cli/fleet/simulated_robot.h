#pragma once

#include <array>
#include <cstdint>
#include <random>
#include <vector>

#include "core/base/nanos.h"
#include "kalmand/v1/event.pb.h"
#include "kalmand/v1/model.pb.h"

namespace kalmand {

// models/rover.txtpb
const v1::Model& RoverModel();

// An estimate against the truth.
struct Score {
  double distance = 0;  // Metres.
  double nees = 0;      // e' P^-1 e, which averages 3 if the filter is consistent.
};

// A rover that drives between random waypoints, with the noises that its model states. Its
// equations are written out here, so that it checks the model compiler too.
class SimulatedRobot {
 public:
  SimulatedRobot(std::uint64_t seed, Nanos start, Nanos tick);

  // Moves on one tick, and returns what the robot would send.
  std::vector<v1::Event> Tick();

  // The range and bearing of a point from where it truly is, with these noises.
  std::vector<double> Sight(std::array<double, 2> point, double range_stddev,
                            double bearing_stddev);
  [[nodiscard]] std::array<double, 2> position() const { return {x_, y_}; }

  // The estimate must have its covariance.
  [[nodiscard]] Score Judge(const v1::Estimate& estimate) const;

 private:
  double Noise(double stddev) { return stddev * normal_(random_); }
  double Anywhere();
  v1::Event Place();
  void Drive();
  v1::Event Steer();
  v1::Event ReadGps();
  v1::Event SightLandmark();

  std::mt19937_64 random_;
  std::normal_distribution<double> normal_;
  Nanos time_;
  Nanos tick_;
  std::int64_t ticks_ = 0;
  double x_ = 0;
  double y_ = 0;
  double heading_ = 0;
  double speed_ = 0;
  double turn_rate_ = 0;
  std::array<double, 2> waypoint_{};
};

}  // namespace kalmand
