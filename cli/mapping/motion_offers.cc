// The standard conversions of poses, twists and wheels.
#include <fmt/format.h>

#include <regex>

#include "cli/mapping/offers.h"

namespace kalmand {
namespace {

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
    offer.Set("left", "body_speed - body_turn * track / 2");
    offer.Set("right", "body_speed + body_turn * track / 2");
  }
  return &offer;
}

// Of a twist in the sensor's frame.
void DefineBodyTwist(Offer& offer, const std::string& linear, const std::string& angular,
                     const std::string& turn = "body_rate.z") {
  offer.Define("body_rate = rotate(mount_rotation, " + angular + ")");
  offer.Define("body_speed = (rotate(mount_rotation, " + linear +
               ") + cross(mount_offset, body_rate)).x");
  offer.Define("body_turn = " + turn);
}

// With a covariance or without.
FieldValue TwistOf(FieldValue message) {
  const FieldValue inner = message["twist"]["twist"];
  return inner.is_missing() ? message["twist"] : inner;
}

bool HasAny(const Offers& offers, const char* part) {
  return offers.AnyMessage([&](FieldValue message) {
    const Triple<double> vector = TripleOf(TwistOf(message)[part]);
    return Dot(vector, vector) > 0;
  });
}

// Wheels that roll go along the body. Much motion across it shows another kind of base, or other
// axes.
bool MovesSideways(const Offers& offers, FieldValue frame) {
  const Transform mount = offers.MountOf(frame).value_or(Transform());
  double count = 0;
  double along = 0;
  double across = 0;
  (void)offers.AnyMessage([&](FieldValue message) {
    const Triple<double> linear = Rotate(mount.rotation, TripleOf(TwistOf(message)["linear"]));
    const Triple<double> swing =
        Cross(mount.offset, Rotate(mount.rotation, TripleOf(TwistOf(message)["angular"])));
    if (!std::isfinite(Dot(linear, linear) + Dot(swing, swing))) return false;
    ++count;
    along += std::pow(linear[0] + swing[0], 2);
    across += std::pow(linear[1] + swing[1], 2);
    return false;
  });
  return across > 0.1 * along && across > 0.01 * count;
}

Offer* OfferBodyTwist(Offers& offers, const std::string& twist, const std::string& covariance) {
  std::vector<std::string> noise;
  Offer* const offer = AddTwist(offers, kMeasured, noise);
  if (offer == nullptr) return nullptr;
  const bool is_odometry = offers.HasField("child_frame_id");
  std::string turn = "body_rate.z";
  if (noise.empty() && !covariance.empty()) {
    // Both wheels need both parts.
    offer->rule.set_when(fmt::format("{0}[0] != -1", covariance));
    turn = fmt::format("if({}[35] == -1, 0, body_rate.z)", covariance);
  } else if (!covariance.empty()) {
    offer->Noise(covariance, noise).set_rotation("mount_rotation");
  }
  // A speedometer leaves the turn at 0, with no variance.
  if (!is_odometry && !noise.empty() && !offers.HasInput(noise[5]) && !HasAny(offers, "angular"))
    turn = covariance.empty() ? "nan" : fmt::format("if({}[35] > 0, 0, nan)", covariance);
  DefineBodyTwist(*offer, twist + ".linear", twist + ".angular", turn);
  if (MovesSideways(offers, is_odometry ? offers.first()["child_frame_id"]
                                        : offers.first()["header"]["frame_id"])) {
    offer->doubt = !is_odometry && offers.IsInWorldFrame()
                       ? "its velocity is in the world's axes, and not the body's. If those are "
                         "east, north and up, it can feed gps_velocity"
                       : "it moves sideways, which rolling wheels cannot, so the base is "
                         "omnidirectional or its axes are not the body's";
  }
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

// Its pose drifts, so its twist is what counts. Some drivers leave that, or half of it, at 0.
void OfferOdometry(Offers& offers) {
  const auto has_changed = [&](const char* part) {
    return offers.AnyMessage([&](FieldValue one) {
      return TripleOf(one["pose"]["pose"][part]) != TripleOf(offers.first()["pose"]["pose"][part]);
    });
  };
  std::vector<std::string> noise;
  Offer* offer = nullptr;
  if ((HasAny(offers, "linear") || !has_changed("position")) &&
      (HasAny(offers, "angular") || !has_changed("orientation"))) {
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
