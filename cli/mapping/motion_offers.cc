// The standard conversions of poses, twists and wheels.
#include <fmt/format.h>

#include <regex>

#include "cli/mapping/offers.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

// Topics that may tell of the same thing, best first.
enum Rank { kMeasured = 0, kOtherFrame = 1, kFromJoints = 1, kFromPoses = 2, kDrifting = 3 };

std::string LowerCase(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  return lower;
}

// The offer is to define `body_speed` and `body_turn`. `noise` gets the columns for those.
Offer* AddTwist(Offers& offers, int rank, std::vector<std::string>& noise) {
  const std::string speed = offers.ColumnOf({"twist"}, "speed");
  const std::string turn = offers.ColumnOf({"twist"}, "turn_rate");
  const bool is_sensor = !speed.empty() && !turn.empty();
  const bool has_twist_inputs = offers.HasInput("speed") && offers.HasInput("turn_rate");
  const bool has_wheel_inputs =
      offers.HasInput("left") && offers.HasInput("right") && offers.HasConstant("track");
  if (!is_sensor && (!offers.chosen().empty() || !(has_twist_inputs || has_wheel_inputs)))
    return nullptr;
  Offer& offer = offers.Add("wheels", rank);
  if (is_sensor || has_twist_inputs) {
    noise = {is_sensor ? speed : "speed", "", "", "", "", is_sensor ? turn : "turn_rate"};
    offer.Set(noise[0], "body_speed");
    offer.Set(noise[5], "body_turn");
  } else {
    noise = {"left", "", "", "", "", "right"};
    offer.Set("left", "body_speed - body_turn * track / 2");
    offer.Set("right", "body_speed + body_turn * track / 2");
  }
  return &offer;
}

// Of a twist in the sensor's frame.
void DefineBodyTwist(Offer& offer, const std::string& linear, const std::string& angular) {
  offer.Define("body_rate = rotate(mount_rotation, " + angular + ")");
  offer.Define("body_speed = (rotate(mount_rotation, " + linear +
               ") + cross(mount_offset, body_rate)).x");
  offer.Define("body_turn = body_rate.z");
}

Offer* OfferBodyTwist(Offers& offers, const std::string& twist, const std::string& covariance) {
  std::vector<std::string> noise;
  Offer* const offer = AddTwist(offers, kMeasured, noise);
  if (offer == nullptr) return nullptr;
  DefineBodyTwist(*offer, twist + ".linear", twist + ".angular");
  if (!covariance.empty()) offer->Noise(covariance, noise).set_rotation("mount_rotation");
  return offer;
}

// A receiver's driver gives its velocity as a twist too, but east, north and up.
void OfferTwist(Offers& offers, const std::string& twist, const std::string& covariance) {
  static const std::regex kReceiver("gps|gnss|fix|navsat");
  const std::string name = LowerCase(offers.channel().name.substr(0, 200));
  const bool is_receivers = offers.chosen().empty()
                                ? offers.IsInFrameOfFixes() || std::regex_search(name, kReceiver)
                                : !offers.ColumnOf({""}, "velocity").empty();
  if (!is_receivers) OfferBodyTwist(offers, twist, covariance);
  if (!is_receivers && offers.has_messages()) return;
  // Those that read NMEA have no climb, and leave it at 0.
  Offer* const offer = offers.AddFixVelocity(
      fmt::format("[{0}.x, {0}.y, if({0}.z, {0}.z, nan)]", twist + ".linear"), "");
  if (offer == nullptr || covariance.empty()) return;
  v1::Covariance& noise = offer->Noise(covariance, {offers.ColumnOf({"gps_velocity"}, "velocity")});
  if (offers.IsOn("ned")) noise.set_rotation("[0, 1, 1, 0] / sqrt(2)");
}

// From the pose before, in that one's axes.
void DefineStep(Offer& offer, const std::string& position, const std::string& orientation) {
  offer.Define(fmt::format("step = unrotate(normalize(previous({1})), {0} - previous({0}))",
                           position, orientation));
  offer.Define(
      fmt::format("step_turn = normalize(compose(inverse(previous({0})), {0}))", orientation));
  offer.rule.set_when("dt > 0");
}

// `orientation` and `covariance` may be empty.
Offer* OfferPose(Offers& offers, const std::string& position, const std::string& orientation,
                 const std::string& covariance, int rank) {
  const std::string translation =
      offers.chosen().empty() || orientation.empty() ? "" : offers.ColumnOf({""}, "translation");
  if (!translation.empty()) {
    Offer& offer = offers.Add("motion");
    DefineStep(offer, position, orientation);
    offer.Set(translation, "step");
    if (const std::string turn = offers.ColumnOf({""}, "rotation"); !turn.empty())
      offer.Set(turn, "step_turn");
    return &offer;
  }
  const Sensor* const sensor =
      offers.FindSensor([](const Sensor& one) { return PositionOutputsOf(one).has_value(); });
  if (sensor == nullptr) return nullptr;
  Offer& offer = offers.Add("position", rank);
  offer.rule.set_sensor(sensor->name);
  offer.Define("place = world_offset + rotate(world_rotation, " + position + ")");
  const GeodeticPlaces outputs = PositionOutputsOf(*sensor).value_or(GeodeticPlaces());
  std::vector<std::string> noise = {sensor->outputs[outputs.longitude],
                                    sensor->outputs[outputs.latitude],
                                    outputs.height ? sensor->outputs[*outputs.height] : ""};
  for (std::size_t i = 0; i < 3; ++i) {
    if (!noise[i].empty()) offer.Set(noise[i], std::string("place.") + "xyz"[i]);
  }
  const std::string facing =
      fmt::format("if(norm({0}) > 0.5, compose(world_rotation, normalize({0})), nan)", orientation);
  if (!orientation.empty() && offers.Has(sensor->name + ".attitude.w")) {
    offer.Set(noise.emplace_back("attitude"), facing);
  } else if (!orientation.empty() && offers.Has(sensor->name + ".heading")) {
    noise.insert(noise.end(), {"", "", "heading"});
    offer.Set("heading", "to_euler(" + facing + ").z");
  }
  if (!covariance.empty()) offer.Noise(covariance, noise).set_rotation("world_rotation");
  return &offer;
}

// Its pose drifts, so its twist is what counts. Some drivers fill in only the pose.
void OfferOdometry(Offers& offers) {
  const auto is_moving = [](FieldValue odometry) {
    const FieldValue twist = odometry["twist"]["twist"];
    return twist["linear"]["x"].number() != 0 || twist["angular"]["z"].number() != 0;
  };
  const auto has_moved = [&](FieldValue odometry) {
    const auto x_of = [](FieldValue one) { return one["pose"]["pose"]["position"]["x"].number(); };
    return x_of(odometry) != x_of(offers.first());
  };
  std::vector<std::string> noise;
  Offer* offer = nullptr;
  if (offers.AnyMessage(is_moving) || !offers.AnyMessage(has_moved)) {
    offer = OfferBodyTwist(offers, "twist.twist", "twist.covariance");
  } else if (offer = AddTwist(offers, kFromPoses, noise); offer != nullptr) {
    DefineStep(*offer, "pose.pose.position", "pose.pose.orientation");
    DefineBodyTwist(*offer, "step / dt", "rotation_vector(step_turn) / dt");
  }
  if (offer == nullptr) {
    offer = OfferPose(offers, "pose.pose.position", "pose.pose.orientation", "pose.covariance",
                      kDrifting);
    if (offer != nullptr)
      offers.Mount(*offer, offer->role == "motion" ? offers.chosen() : offer->rule.sensor());
  }
  if (offer != nullptr) offer->rule.set_frame("child_frame_id");
}

// The joints of one side's driven wheels, by their names.
std::vector<std::string> WheelsOf(FieldValue joints, bool is_left) {
  static const std::regex kLeft("left|(^|[^a-z])(l|fl|rl|bl|lf|lr|lb)([^a-z]|$)");
  static const std::regex kRight("right|(^|[^a-z])(r|fr|rr|br|rf|rb)([^a-z]|$)");
  static const std::regex kOther("steer|caster|castor|susp|drop|hinge|[\"']");
  std::vector<std::string> wheels;
  for (std::size_t i = 0; i < std::min<std::size_t>(joints["name"].size(), 200); ++i) {
    const std::string_view name = joints["name"].At(i).text().substr(0, 200);
    const std::string lower = LowerCase(name);
    if (lower.find("wheel") != std::string::npos && !std::regex_search(lower, kOther) &&
        std::regex_search(lower, is_left ? kLeft : kRight))
      wheels.emplace_back(name);
  }
  return wheels;
}

void OfferJoints(Offers& offers) {
  std::array<std::string, 2> columns = {offers.ColumnOf({"wheels"}, "left"),
                                        offers.ColumnOf({"wheels"}, "right")};
  if (offers.chosen().empty() && offers.HasInput("left") && offers.HasInput("right"))
    columns = {"left", "right"};
  if (columns[0].empty() || columns[1].empty()) return;
  Offer& offer = offers.Add("wheels", kFromJoints);
  std::array<std::vector<std::string>, 2> sides;
  bool has_velocities = false;
  // Several nodes may publish joints on one topic.
  int looked_at = 0;
  const auto has_wheels = [&](FieldValue joints) {
    sides = {WheelsOf(joints, true), WheelsOf(joints, false)};
    has_velocities = joints["velocity"].size() > 0;
    return (!sides[0].empty() && !sides[1].empty()) || ++looked_at == 1000;
  };
  if (!offers.AnyMessage(has_wheels) || sides[0].empty() || sides[1].empty()) {
    offer.declined = "no joints are named as a left and a right wheel; a mapping can name them";
  } else if (!offers.HasConstant("wheel_radius")) {
    offer.declined = "its wheels need --constant wheel_radius=METRES";
  }
  for (std::size_t side = 0; side < 2; ++side) {
    std::vector<std::string> rates;
    for (const std::string& name : sides[side]) {
      rates.push_back(
          has_velocities
              ? fmt::format("velocity['{}']", name)
              : fmt::format(
                    "wrap(position['{0}'] - previous(position['{0}'])) / if(dt > 0, dt, nan)",
                    name));
    }
    offer.Set(columns[side],
              fmt::format("wheel_radius * ({}) / {}", fmt::join(rates, " + "), rates.size()));
  }
}

}  // namespace

void OfferMotionMessage(const std::string& type, Offers& offers) {
  if (type == "nav_msgs/Odometry") OfferOdometry(offers);
  if (type == "sensor_msgs/JointState") OfferJoints(offers);
  if (type == "geometry_msgs/TwistStamped") OfferTwist(offers, "twist", "");
  if (type == "geometry_msgs/TwistWithCovarianceStamped")
    OfferTwist(offers, "twist.twist", "twist.covariance");
  if (type == "geometry_msgs/PoseStamped")
    OfferPose(offers, "pose.position", "pose.orientation", "", kOtherFrame);
  if (type == "geometry_msgs/PoseWithCovarianceStamped")
    OfferPose(offers, "pose.pose.position", "pose.pose.orientation", "pose.covariance",
              kOtherFrame);
  if (type == "geometry_msgs/TransformStamped" && !offers.chosen().empty())
    OfferPose(offers, "transform.translation", "transform.rotation", "", kOtherFrame);
  if (type == "geometry_msgs/PointStamped" && !offers.chosen().empty())
    OfferPose(offers, "point", "", "", kOtherFrame);
}

}  // namespace kalmand
