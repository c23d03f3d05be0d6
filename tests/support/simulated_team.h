// Robots of the model team_rover that drive about a field, and sight one another and markers.
#pragma once

#include <array>
#include <random>

#include "core/group/group.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

struct TeamPlan {
  std::size_t robots = 4;
  std::size_t markers = 6;
  std::size_t robots_with_gps = 0;
  double seconds = 10;
  // Each robot also makes two sightings a second, of a teammate and of a marker.
  int odometry_rate = 10;
  double field = 10;  // Metres from its middle to its edge.
  std::uint32_t seed = 1;
};

struct TeamEvent {
  std::size_t robot = 0;
  v1::Event event;
  std::array<double, 3> truth = {};  // Its x, y and heading.
};

inline std::string TeamId(std::size_t robot) { return "r" + std::to_string(robot); }

// In order of time. Each robot's first is a Reset, which is off by the model's prior. The noises
// are the model's.
std::vector<TeamEvent> SimulateTeam(const TeamPlan& plan);

// As they arrive if each is delayed by up to this much. A robot's events of one time stay in order.
std::vector<TeamEvent> Delay(std::vector<TeamEvent> events, double seconds, std::uint32_t seed);

// A group in this process.
class LocalGroup {
 public:
  LocalGroup() = default;
  // Members of team_rover, by TeamId.
  explicit LocalGroup(std::size_t robots);

  static CompiledModel Compile(const v1::Model& model);
  Timeline& Join(const std::string& id, const CompiledModel& model);

  v1::Outcome Apply(const std::string& id, const v1::Event& event);
  v1::Outcome Apply(const TeamEvent& sent) { return Apply(TeamId(sent.robot), sent.event); }
  v1::Estimate EstimateOf(const std::string& id);
  [[nodiscard]] v1::Group Describe() const;

  Group group;
};

}  // namespace kalmand
