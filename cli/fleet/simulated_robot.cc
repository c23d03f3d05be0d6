#include "cli/fleet/simulated_robot.h"

#include <Eigen/Cholesky>

#include "common/files/model_library.h"
#include "core/base/operation.h"
#include "kalmand/events.h"
#include "kalmand/model_file.h"

namespace kalmand {
namespace {

// Robots roam within this many metres of the origin. A landmark stands beyond each corner.
constexpr double kFieldRadius = 20;
constexpr double kLandmarkOffset = 28;
constexpr std::int64_t kTicksPerGpsFix = 5;
constexpr std::int64_t kTicksPerSighting = 2;

double OutputStddev(int sensor, int output) {
  return RoverModel().sensors(sensor).outputs(output).stddev();
}

}  // namespace

const v1::Model& RoverModel() {
  static const v1::Model model = ModelLibrary().Find("rover").model;
  return model;
}

SimulatedRobot::SimulatedRobot(std::uint64_t seed, Nanos start, Nanos tick)
    : random_(seed), time_(start), tick_(tick) {}

std::vector<v1::Event> SimulatedRobot::Tick() {
  std::vector<v1::Event> sent;
  if (ticks_ == 0) {
    sent.push_back(Place());
  } else {
    Drive();
  }
  sent.push_back(Steer());
  if (ticks_ % kTicksPerGpsFix == 0) sent.push_back(ReadGps());
  if (ticks_ % kTicksPerSighting == 0) sent.push_back(SightLandmark());
  for (v1::Event& event : sent) event.set_time_ns(time_);
  ++ticks_;
  return sent;
}

Score SimulatedRobot::Judge(const v1::Estimate& estimate) const {
  const Eigen::Vector3d error(estimate.mean(0) - x_, estimate.mean(1) - y_,
                              WrapAngle(estimate.mean(2) - heading_));
  const Eigen::Matrix3d covariance(estimate.covariance().data());
  return {.distance = error.head<2>().norm(), .nees = error.dot(covariance.llt().solve(error))};
}

double SimulatedRobot::Anywhere() {
  return std::uniform_real_distribution(-kFieldRadius, kFieldRadius)(random_);
}

// The robot believes that it starts at a random pose, and is wrong by the prior's spread.
v1::Event SimulatedRobot::Place() {
  const std::vector<double> believed = {Anywhere(), Anywhere(), WrapAngle(Anywhere())};
  x_ = believed[0] + Noise(RoverModel().states(0).stddev());
  y_ = believed[1] + Noise(RoverModel().states(1).stddev());
  heading_ = believed[2] + Noise(RoverModel().states(2).stddev());
  waypoint_ = {Anywhere(), Anywhere()};
  return events::Reset(believed);
}

// Steps of at most 10 ms, each along its mean heading.
void SimulatedRobot::Drive() {
  const auto& noises = RoverModel().dynamics().noises();
  const Nanos steps = tick_ / (kSecond / 100) + 1;
  const double dt = ToSeconds(tick_) / static_cast<double>(steps);
  for (Nanos step = 0; step < steps; ++step) {
    const double along = speed_ * dt + Noise(noises[0].stddev() * std::sqrt(dt));
    const double across = Noise(noises[1].stddev() * std::sqrt(dt));
    const double turn = turn_rate_ * dt + Noise(noises[2].stddev() * std::sqrt(dt));
    const double direction = heading_ + turn / 2;
    x_ += along * std::cos(direction) - across * std::sin(direction);
    y_ += along * std::sin(direction) + across * std::cos(direction);
    heading_ += turn;
  }
  time_ += tick_;
}

v1::Event SimulatedRobot::Steer() {
  if (std::hypot(waypoint_[0] - x_, waypoint_[1] - y_) < 3) waypoint_ = {Anywhere(), Anywhere()};
  const double off_course = WrapAngle(std::atan2(waypoint_[1] - y_, waypoint_[0] - x_) - heading_);
  turn_rate_ = std::clamp(off_course / std::max(1.0, ToSeconds(tick_)), -0.8, 0.8);
  speed_ = 1.5 - std::abs(turn_rate_);
  return events::Predict({speed_, turn_rate_});
}

v1::Event SimulatedRobot::ReadGps() {
  return events::Update("gps", {x_ + Noise(OutputStddev(0, 0)), y_ + Noise(OutputStddev(0, 1))});
}

v1::Event SimulatedRobot::SightLandmark() {
  const double landmark_x = std::copysign(kLandmarkOffset, Anywhere());
  const double landmark_y = std::copysign(kLandmarkOffset, Anywhere());
  return events::Update("camera",
                        Sight({landmark_x, landmark_y}, OutputStddev(1, 0), OutputStddev(1, 1)),
                        {landmark_x, landmark_y});
}

std::vector<double> SimulatedRobot::Sight(std::array<double, 2> point, double range_stddev,
                                          double bearing_stddev) {
  const double range = std::hypot(point[0] - x_, point[1] - y_) + Noise(range_stddev);
  const double bearing =
      std::atan2(point[1] - y_, point[0] - x_) - heading_ + Noise(bearing_stddev);
  return {range, WrapAngle(bearing)};
}

}  // namespace kalmand
