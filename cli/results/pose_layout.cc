#include "cli/results/pose_layout.h"

#include "cli/logs/columns.h"
#include "cli/mapping/frames.h"
#include "core/model/compile.h"
#include "core/timeline/local_frame.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

constexpr GeodeticPlaces kNorthEastUp = {0, 1, 2};

std::optional<std::size_t> PlaceAmong(const std::vector<std::string>& names,
                                      std::string_view name) {
  const auto found =
      std::ranges::find_if(names, [&](const std::string& one) { return SameLetters(one, name); });
  return found == names.end() ? std::nullopt : std::optional(found - names.begin());
}

}  // namespace

StateIndexes PositionAmong(const std::vector<std::string>& names) {
  const auto find = [&](const std::string& x, const std::string& y, const std::string& z) {
    const StateIndexes found = {PlaceAmong(names, x), PlaceAmong(names, y), PlaceAmong(names, z)};
    return found[0] && found[1] ? found : StateIndexes();
  };
  for (const StateIndexes& found :
       {find("x", "y", "z"), find("east", "north", "up"), find("x_pos", "y_pos", "z_pos")}) {
    if (found[0]) return found;
  }
  for (const std::string prefix : {"p", "pos_", "position_", "position.", "pos.", "pose.", "p."}) {
    if (const StateIndexes found = find(prefix + "x", prefix + "y", prefix + "z"); found[0])
      return found;
  }
  return {};
}

std::optional<Triple<double>> EstimatedPose::Locate(const Triple<double>& other) const {
  if (!place || !(std::abs(other[0]) <= 90 && std::isfinite(other[1]))) return std::nullopt;
  std::vector<double> origin(place->begin(), place->end());
  Triple<double> away = other;
  bool lacks_height = false;
  ToLocalFrame(kNorthEastUp, origin, lacks_height, away);
  return Triple<double>{position[0] + away[1], position[1] + away[0], position[2] + away[2]};
}

PoseLayout::PoseLayout(const std::vector<std::string>& states,
                       const std::optional<GeodeticPlaces>& geodetic)
    : state_count_(static_cast<int>(states.size())),
      position_(geodetic ? StateIndexes{geodetic->longitude, geodetic->latitude, geodetic->height}
                         : PositionAmong(states)) {
  for (std::size_t w = 0; w + 3 < states.size(); ++w) {
    if (!states[w].ends_with(".w")) continue;
    is_quaternion_ = true;
    turns_ = {w + 1, w + 2, w + 3};
    attitude_text_ = states[w].substr(0, states[w].size() - 2);
    return;
  }
  for (const char* name : {"heading", "yaw", "theta", "psi", "th"}) {
    if (!turns_[2]) turns_[2] = PlaceAmong(states, name);
  }
  if (!turns_[2]) return;
  turns_[0] = PlaceAmong(states, "roll");
  turns_[1] = PlaceAmong(states, "pitch");
  const auto name_of = [&](std::optional<std::size_t> state) {
    return state ? states[*state] : "0";
  };
  attitude_text_ = "from_euler([" + name_of(turns_[0]) + ", " + name_of(turns_[1]) + ", " +
                   name_of(turns_[2]) + "])";
}

EstimatedPose PoseLayout::Read(const v1::Estimate& estimate,
                               const std::vector<double>& origin) const {
  const auto mean_of = [&](std::optional<std::size_t> state) {
    return state ? estimate.mean(static_cast<int>(*state)) : 0;
  };
  EstimatedPose pose;
  pose.time = estimate.time_ns();
  pose.position = {mean_of(position_[0]), mean_of(position_[1]), mean_of(position_[2])};
  const Triple<double> turns = {mean_of(turns_[0]), mean_of(turns_[1]), mean_of(turns_[2])};
  pose.attitude = is_quaternion_ ? Quaternion<double>{mean_of(turns_[0].value_or(1) - 1), turns[0],
                                                      turns[1], turns[2]}
                                 : QuaternionOfAngles(turns);
  const auto n = static_cast<std::size_t>(estimate.mean_size());
  for (std::size_t i = 0; i < 6 && !estimate.covariance().empty(); ++i) {
    for (std::size_t j = 0; j < 6; ++j) {
      const std::optional<std::size_t> row = (i < 3 ? position_ : turns_)[i % 3];
      const std::optional<std::size_t> column = (j < 3 ? position_ : turns_)[j % 3];
      if (row && column)
        pose.covariance[6 * i + j] = estimate.covariance(static_cast<int>(*row * n + *column));
    }
  }
  if (estimate.has_place()) {
    pose.place = {estimate.place().latitude(), estimate.place().longitude(),
                  estimate.place().height()};
  } else if (!origin.empty() && has_position()) {
    pose.place = FromLocalFrame({1, 0, position_[2] ? std::optional<std::size_t>(2) : std::nullopt},
                                origin, pose.position);
  }
  return pose;
}

v1::Reset PoseLayout::ResetTo(const EstimatedPose& pose) const {
  v1::Reset reset;
  reset.mutable_mean()->Resize(state_count_, kNaN);
  reset.mutable_stddevs()->Resize(state_count_, kNaN);
  const Triple<double> turns =
      is_quaternion_ ? AxisPart(pose.attitude) : Transform{.rotation = pose.attitude}.Angles();
  for (std::size_t i = 0; i < 6; ++i) {
    const std::optional<std::size_t> state = (i < 3 ? position_ : turns_)[i % 3];
    if (!state) continue;
    reset.set_mean(static_cast<int>(*state), (i < 3 ? pose.position : turns)[i % 3]);
    reset.set_stddevs(static_cast<int>(*state), std::sqrt(pose.covariance[7 * i]));
  }
  if (is_quaternion_) reset.set_mean(static_cast<int>(turns_[0].value_or(1) - 1), pose.attitude[0]);
  return reset;
}

void AddTwistTo(v1::Model& spec) {
  const Model model = CompileModel(spec);
  const std::string attitude = PoseLayout(model.states).attitude_text();
  const std::string in_body = "unrotate(" + attitude + ", ";
  const std::vector<std::string> linear = {
      "body_velocity",           "[vx, vy, vz] + 0 * vyaw",
      in_body + "velocity)",     in_body + "[velocity.x, velocity.y, 0])",
      in_body + "[vx, vy, vz])", in_body + "[vx, vy, 0])",
      "[speed, 0, 0]",           "[(left + right) / 2, 0, 0]"};
  const std::vector<std::string> angular = {
      "rate", "[vroll, vpitch, vyaw]", "gyro - gyro_bias",
      "gyro", "[0, 0, turn_rate]",     "[0, 0, (right - left) / track]"};
  // The first that the model understands.
  for (const auto& [name, choices] :
       {std::pair("kalmand_linear_", linear), {"kalmand_angular_", angular}}) {
    const auto with = [&, &prefix = name](const std::string& vector) {
      v1::Model trial = spec;
      for (const char axis : {'x', 'y', 'z'}) {
        v1::Derived& derived = *trial.add_derived();
        derived.set_name(std::string(prefix) + axis);
        derived.set_value(vector.empty() ? "0" : "(" + vector + ")." + axis);
        if (vector.empty()) derived.set_unit("unknown");
      }
      return trial;
    };
    const auto compiles = [&](const std::string& vector) {
      try {
        CompileModel(with(vector));
        return true;
      } catch (const Error&) {
        return false;
      }
    };
    const auto found = std::ranges::find_if(choices, compiles);
    spec = with(found == choices.end() ? "" : *found);
  }
}

}  // namespace kalmand
