#include "tests/support/simulated_team.h"

#include <map>

#include "common/files/model_library.h"
#include "core/model/compile.h"
#include "core/timeline/replies.h"
#include "kalmand/events.h"

namespace kalmand {
namespace {

using Point = std::array<double, 2>;

class TeamSimulation {
 public:
  explicit TeamSimulation(const TeamPlan& plan)
      : plan_(plan), random_(plan.seed), robots_(plan.robots) {
    markers_.resize(plan.markers);
    for (Point& marker : markers_) marker = Anywhere();
  }

  std::vector<TeamEvent> Run() {
    for (std::size_t i = 0; i < robots_.size(); ++i) {
      const auto [x, y] = Anywhere();
      robots_[i] = {{x + Noise(0.5), y + Noise(0.5), x + Noise(0.1)}, Anywhere()};
      Send(i, events::Reset({x, y, WrapAngle(x)}));
    }
    const int rate = plan_.odometry_rate;
    for (int tick = 0; tick < plan_.seconds * rate; ++tick, Drive(kSecond / rate)) {
      for (std::size_t i = 0; i < robots_.size(); ++i) {
        Steer(i);
        const int phase = (tick + static_cast<int>(i)) % rate;
        if (phase == 0) SightTeammate(i);
        if (phase == rate / 2 && !markers_.empty()) {
          const std::size_t marker = random_() % markers_.size();
          Sight(i, "scanner", "m" + std::to_string(marker), markers_[marker]);
        }
        if (phase == 1 && i < plan_.robots_with_gps)
          Send(i, events::Update(
                      "gps", {robots_[i].pose[0] + Noise(0.5), robots_[i].pose[1] + Noise(0.5)}));
      }
    }
    return std::move(events_);
  }

 private:
  struct Robot {
    std::array<double, 3> pose{};
    Point waypoint{};
    double speed = 0;
    double turn_rate = 0;
  };

  double Noise(double stddev) { return std::normal_distribution(0.0, stddev)(random_); }
  Point Anywhere() {
    std::uniform_real_distribution across(-plan_.field, plan_.field);
    return {across(random_), across(random_)};
  }

  void Send(std::size_t robot, v1::Event event) {
    events_.push_back({robot, events::At(now_, std::move(event)), robots_[robot].pose});
  }

  void Steer(std::size_t i) {
    auto& [pose, waypoint, speed, turn_rate] = robots_[i];
    if (std::hypot(waypoint[0] - pose[0], waypoint[1] - pose[1]) < 2) waypoint = Anywhere();
    const double off_course =
        WrapAngle(std::atan2(waypoint[1] - pose[1], waypoint[0] - pose[0]) - pose[2]);
    turn_rate = std::clamp(off_course, -0.6, 0.6);
    speed = 1 - std::abs(turn_rate);
    Send(i, events::Predict({speed, turn_rate}));
  }

  void Drive(Nanos step) {
    const double dt = ToSeconds(step);
    for (auto& [pose, waypoint, speed, turn_rate] : robots_) {
      const double along = speed * dt + Noise(0.05 * std::sqrt(dt));
      const double across = Noise(0.02 * std::sqrt(dt));
      const double turn = turn_rate * dt + Noise(0.02 * std::sqrt(dt));
      const double direction = pose[2] + turn / 2;
      pose[0] += along * std::cos(direction) - across * std::sin(direction);
      pose[1] += along * std::sin(direction) + across * std::cos(direction);
      pose[2] += turn;
    }
    now_ += step;
  }

  void SightTeammate(std::size_t i) {
    if (robots_.size() < 2) return;
    const std::size_t other = (i + 1 + random_() % (robots_.size() - 1)) % robots_.size();
    Sight(i, "teammate", TeamId(other), {robots_[other].pose[0], robots_[other].pose[1]});
  }

  void Sight(std::size_t i, const std::string& sensor, const std::string& target, Point point) {
    constexpr double kTooNear = 2;
    const auto [x, y, heading] = robots_[i].pose;
    const double range = std::hypot(point[0] - x, point[1] - y);
    if (range < kTooNear) return;
    Send(i, events::Sighting(sensor, target,
                             {range + Noise(0.2), WrapAngle(std::atan2(point[1] - y, point[0] - x) -
                                                            heading + Noise(0.03))}));
  }

  TeamPlan plan_;
  std::mt19937 random_;
  std::vector<Robot> robots_;
  std::vector<Point> markers_;
  Nanos now_ = 1'700'000'000 * kSecond;
  std::vector<TeamEvent> events_;
};

}  // namespace

std::vector<TeamEvent> SimulateTeam(const TeamPlan& plan) { return TeamSimulation(plan).Run(); }

std::vector<TeamEvent> Delay(std::vector<TeamEvent> events, double seconds, std::uint32_t seed) {
  std::mt19937 random(seed);
  std::map<std::size_t, std::pair<Nanos, Nanos>> last;  // Each robot's stamp, and its arrival.
  std::multimap<Nanos, TeamEvent*> arrivals;
  for (TeamEvent& sent : events) {
    auto& [stamp, arrival] = last[sent.robot];
    if (std::exchange(stamp, sent.event.time_ns()) != sent.event.time_ns())
      arrival = stamp + ToNanos(std::uniform_real_distribution(0.0, seconds)(random));
    arrivals.emplace(arrival, &sent);
  }
  std::vector<TeamEvent> arrived;
  arrived.reserve(events.size());
  for (const auto& [time, sent] : arrivals) arrived.push_back(std::move(*sent));
  return arrived;
}

LocalGroup::LocalGroup(std::size_t robots) {
  static const CompiledModel model = Compile(ModelLibrary().Find("team_rover").model);
  for (std::size_t i = 0; i < robots; ++i) Join(TeamId(i), model);
}

CompiledModel LocalGroup::Compile(const v1::Model& model) {
  return {std::make_shared<const v1::Model>(model),
          std::make_shared<const Engine>(CompileModel(model))};
}

Timeline& LocalGroup::Join(const std::string& id, const CompiledModel& model) {
  v1::SessionSpec spec;
  spec.set_id(id);
  spec.set_group("team");
  return group.Join(model, spec);
}

v1::Outcome LocalGroup::Apply(const std::string& id, const v1::Event& event) {
  thread_local Outcome outcome;
  group.Find(id)->Apply(event, outcome);
  v1::Outcome message;
  WriteOutcome(outcome, message);
  *message.mutable_estimate() = EstimateOf(id);
  return message;
}

v1::Estimate LocalGroup::EstimateOf(const std::string& id) {
  const Timeline& timeline = *group.Find(id);
  v1::Estimate estimate;
  WriteEstimate(timeline.engine(), timeline.state(), true, estimate);
  return estimate;
}

v1::Group LocalGroup::Describe() const {
  v1::Group described;
  group.Describe(described);
  return described;
}

}  // namespace kalmand
