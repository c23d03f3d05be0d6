// The standard conversions of sensor_msgs, and of what a GPS receiver's own logs hold.
#include <fmt/core.h>

#include "cli/mapping/offers.h"

namespace kalmand {
namespace {

// The column that an offer has just set.
std::string LastColumnOf(const Offer& offer) {
  const std::string& line = *offer.rule.fields().rbegin();
  return line.substr(0, line.rfind(" = "));
}

void OfferImuOrientation(Offers& offers) {
  const std::string column = offers.ColumnOf({"orientation"}, "q");
  // Its yaw may be arbitrary, so unless asked it goes only to a sensor that uses its tilt alone.
  const auto takes_tilt = [](const Sensor& sensor) {
    return sensor.name == "orientation" && sensor.is_all_constant();
  };
  const bool is_tilt = offers.FindSensor(takes_tilt) != nullptr;
  const std::string heading =
      offers.chosen().empty() ? "" : offers.ColumnOf({"heading"}, "heading");
  if (heading.empty() && (column.empty() || (offers.chosen().empty() && !is_tilt))) return;
  // Drivers with no orientation often leave zeros, or no rotation, and forget the -1.
  const auto has_one = [](FieldValue imu) {
    const double variance = imu["orientation_covariance"].At(0).number();
    const FieldValue q = imu["orientation"];
    return variance != -1 && std::hypot(q["x"].number(), q["y"].number(), q["z"].number()) +
                                     variance * q["w"].number() !=
                                 0;
  };
  if (!offers.AnyMessage(has_one)) return;
  Offer& offer = offers.Add(heading.empty() ? "orientation" : "heading");
  offer.rule.set_when("(orientation_covariance[0] != -1) * (norm(orientation) > 0.5)");
  const std::string of_body = "compose(normalize(orientation), inverse(mount_rotation))";
  if (!heading.empty()) {
    offer.Noise("orientation_covariance", {"", "", heading});
    return offer.Set(heading, "to_euler(" + of_body + ").z");
  }
  offer.Set(column, is_tilt && offers.Has("imu_rotation.z") ? "orientation" : of_body);
  if (!is_tilt) offer.Noise("orientation_covariance", {column});
}

void OfferImu(Offers& offers) {
  const bool is_input_chosen = offers.chosen() == "gyro" || offers.chosen() == "accel";
  for (const auto& [input, name] : {std::pair<std::string, std::string>("gyro", "angular_velocity"),
                                    {"accel", "linear_acceleration"}}) {
    if (!offers.HasInput(input + ".z") || (is_input_chosen && offers.chosen() != input)) continue;
    const std::string covariance = name + "_covariance";
    if (!offers.AnyMessage([&](FieldValue imu) { return imu[covariance].At(0).number() != -1; }))
      continue;
    Offer& offer = offers.Add(input);
    offer.is_unasked = !offers.chosen().empty() && !is_input_chosen;
    offer.rule.set_when(covariance + "[0] != -1");
    offer.Set(input, Turned(offers.Mount(offer, "imu"), name));
  }
  OfferImuOrientation(offers);
}

void OfferNavSatFix(Offers& offers) {
  std::array<std::string, 3> names;
  Offer* const offer = offers.AddFix({"latitude", "longitude", "altitude"}, names);
  if (offer == nullptr) return;
  offer->rule.set_when("(status.status >= 0) * (abs(latitude) + abs(longitude) > 0)");
  offer->Noise("position_covariance", {names[1], names[0], names[2]});
  offers.Mount(*offer, offer->rule.sensor());
}

// By the International Standard Atmosphere, up to 11 km.
void OfferPressure(Offers& offers) {
  Offer* const offer = offers.AddOne("barometer", "altitude", "44330.77 * (1 - share)");
  if (offer == nullptr) return;
  offer->Define("share = (fluid_pressure / 101325)^0.190263");
  offer->rule.set_when("fluid_pressure > 0");
  offer->Noise("variance", {LastColumnOf(*offer)})
      .set_scale("(44330.77 * 0.190263 * share / fluid_pressure)^2");
  offers.Mount(*offer, "baro");
}

// Its beam is its x axis. With no known mounting it is taken to look down.
void OfferRange(Offers& offers) {
  Offer* const offer = offers.AddOne("rangefinder", "range", "range");
  if (offer == nullptr) return;
  offer->rule.set_when(
      "(range >= min_range) * (range < if(max_range > 0, max_range, 1e9)) * (range > 0)");
  if (!LastColumnOf(*offer).starts_with("rangefinder.")) return;
  // Several may share a topic. One in the body's own frame says nothing of its direction.
  offer->Define("beam_axis = rotate(mount_rotation, [1, 0, 0])");
  offer->Define("is_placed = norm(mount_offset) + 1 - abs(mount_rotation.w) > 0");
  if (offers.Has("range_offset.z")) offer->Set("range_offset", "if(has_mount, mount_offset, nan)");
  if (offers.Has("range_rotation.z"))
    offer->Set("range_rotation",
               "if(beam_axis.z < -0.5, to_euler(inverse(level(-beam_axis))), nan)");
  if (!offers.chosen().empty()) return;
  offer->rule.set_when(offer->rule.when() + " * if(is_placed, beam_axis.z < -0.5, 1)");
  const auto may_look_down = [&](FieldValue range) {
    const Transform mount = offers.MountOf(range["header"]["frame_id"]).value_or(Transform());
    const bool is_placed =
        AxisPart(mount.rotation) != Triple<double>{} || mount.offset != Triple<double>{};
    return !is_placed || Rotate(mount.rotation, {1, 0, 0})[2] < -0.5;
  };
  if (!offers.AnyMessage(may_look_down)) offer->declined = "it does not look down";
}

void OfferScan(Offers& offers) {
  const Sensor* const sensor =
      offers.FindSensor([](const Sensor& one) { return one.used_beams > 0; });
  if (sensor == nullptr) return;
  Offer& offer = offers.Add(sensor->name);
  offer.Define("first_beam = rotate(mount_rotation, [cos(angle_min), sin(angle_min), 0])");
  offer.Define("upright = if(rotate(mount_rotation, [0, 0, 1]).z < 0, -1, 1)");
  for (const auto& [parameter, value] :
       {std::pair("first_angle", "atan2(first_beam.y, first_beam.x)"),
        {"angle_step", "upright * stride * angle_increment"},
        {"max_range", "range_max"},
        {"laser_ahead", "if(has_mount, mount_offset.x, nan)"},
        {"laser_left", "if(has_mount, mount_offset.y, nan)"}}) {
    if (offers.Has(parameter)) offer.Set(parameter, value);
  }
  const std::string& beam = sensor->outputs[0];
  offer.Set(sensor->name + "." + beam.substr(0, beam.rfind('.')),
            "if((ranges[beam] > 0) * (ranges[beam] >= range_min) * (ranges[beam] <= range_max), "
            "ranges[beam], nan)");
}

void OfferReceiverFix(Offers& offers) {
  std::array<std::string, 3> names;
  Offer* const offer = offers.AddFix({"latitude", "longitude", "height"}, names);
  if (offer == nullptr) return;
  offer->rule.set_when("abs(latitude) + abs(longitude) > 0");
  for (std::size_t i = 0; const std::string stddev : {"north_stddev", "east_stddev", "up_stddev"}) {
    const std::string& column = names[i++];
    if (!column.empty())
      offer->Set(column + ".stddev", fmt::format("if({0} > 0, {0}, nan)", stddev));
  }
}

}  // namespace

void OfferSensorMessage(const std::string& type, Offers& offers) {
  if (type == "sensor_msgs/Imu") OfferImu(offers);
  if (type == "sensor_msgs/NavSatFix") OfferNavSatFix(offers);
  if (type == "sensor_msgs/MagneticField")
    offers.AddMagneticField("magnetic_field * 1e6", "magnetic_field_covariance");
  if (type == "sensor_msgs/FluidPressure") OfferPressure(offers);
  if (type == "sensor_msgs/Range") OfferRange(offers);
  if (type == "sensor_msgs/LaserScan") OfferScan(offers);
  if (type == "gnss/Fix") OfferReceiverFix(offers);
  if (type == "gnss/Velocity") offers.AddFixVelocity("[east, north, nan]", "");
  if (type == "gnss/Heading") offers.AddHeading("degrees_from_north * pi / 180");
}

}  // namespace kalmand
