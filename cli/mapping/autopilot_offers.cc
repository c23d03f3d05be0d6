// The standard conversions of PX4's topics, from a ULog or as px4_msgs. Their axes are forward,
// right and down, and north, east and down.
#include <fmt/core.h>

#include "cli/mapping/offers.h"

namespace kalmand {
namespace {

// PX4 chooses among its sensors, and logs the choice under a topic of its own.
enum Choice { kChosen = 0, kRaw = 1 };

std::string InBodyAxes(const Offers& offers, const std::string& vector) {
  return offers.IsOn("frd") ? vector : vector + " * [1, -1, -1]";
}

// From the autopilot's own parameters, if the log has them.
void CopySetting(const Offers& offers, Offer* offer, const std::string& parameter,
                 const std::string& setting, const std::string& value) {
  if (offer != nullptr && offers.HasConstant(setting) &&
      (offers.Has(parameter) || offers.Has(parameter + ".z")))
    offer->Set(parameter, value);
}

void CopyOffset(const Offers& offers, Offer* offer, const std::string& parameter,
                const std::string& setting) {
  if (offers.HasConstant(setting + "_X") && offers.HasConstant(setting + "_Y"))
    CopySetting(offers, offer, parameter, setting + "_Z",
                InBodyAxes(offers, fmt::format("[{0}_X, {0}_Y, {0}_Z]", setting)));
}

Offer* OfferGauss(Offers& offers, const std::string& vector, int rank) {
  Offer* const offer = offers.AddMagneticField(InBodyAxes(offers, vector) + " * 100", "", rank);
  // PX4 has taken out the hard iron.
  if (offer != nullptr && offers.Has("mag_calibration.iron.x"))
    offer->Set("mag_calibration.iron", "if(timestamp == first(timestamp), [0, 0, 0], nan)");
  CopySetting(offers, offer, "declination", "EKF2_MAG_DECL", "EKF2_MAG_DECL * pi / 180");
  return offer;
}

// Old logs repeat a slow sensor's last sample beside each of the gyro's.
void KeepNewSamples(Offer* offer, const std::string& sensor) {
  if (offer == nullptr) return;
  offer->rule.set_when(
      fmt::format("({0} < 2147483647) * (timestamp + {0} != previous(timestamp) + previous({0}))",
                  sensor + "_timestamp_relative"));
}

void OfferCombined(Offers& offers) {
  for (const auto& [input, field] :
       {std::pair<std::string, const char*>("gyro", "gyro_rad"), {"accel", "accelerometer_m_s2"}}) {
    if (!offers.HasInput(input + ".z") || !(offers.chosen().empty() || offers.chosen() == input))
      continue;
    Offer& offer = offers.Add(input);
    offer.Set(input, InBodyAxes(offers, field));
    CopyOffset(offers, &offer, "imu_offset", "EKF2_IMU_POS");
  }
  if (offers.HasField("magnetometer_timestamp_relative"))
    KeepNewSamples(OfferGauss(offers, "magnetometer_ga", kRaw), "magnetometer");
  if (offers.HasField("baro_timestamp_relative"))
    KeepNewSamples(offers.AddOne("barometer", "altitude", "baro_alt_meter", kRaw), "baro");
}

void OfferReceiver(Offers& offers, int rank) {
  const bool is_old = offers.HasField("lat");
  const char* const old_height = offers.HasField("alt_ellipsoid")
                                     ? "if(alt_ellipsoid, alt_ellipsoid, alt) / 1000"
                                     : "alt / 1000";
  std::array<std::string, 3> names;
  Offer* const fix =
      is_old ? offers.AddFix({"lat / 1e7", "lon / 1e7", old_height}, names, rank)
             : offers.AddFix({"latitude_deg", "longitude_deg",
                              "if(altitude_ellipsoid_m, altitude_ellipsoid_m, altitude_msl_m)"},
                             names, rank);
  // From a fix in three dimensions to RTK. Above that it is extrapolated.
  const std::string has_fix = "(fix_type >= 3) * (fix_type <= 6)";
  if (fix != nullptr) {
    fix->rule.set_when(has_fix);
    for (std::size_t i = 0; i < 3; ++i) {
      if (!names[i].empty())
        fix->Set(names[i] + ".stddev", i < 2 ? "if(eph > 0, eph, nan)" : "if(epv > 0, epv, nan)");
    }
    CopySetting(offers, fix, "gps_delay", "EKF2_GPS_DELAY", "EKF2_GPS_DELAY / 1000");
    CopyOffset(offers, fix, "gps_offset", "EKF2_GPS_POS");
  }
  // Despite its name, s_variance_m_s is a stddev.
  if (Offer* const velocity =
          offers.AddFixVelocity("[vel_e_m_s, vel_n_m_s, -vel_d_m_s]",
                                "if(s_variance_m_s > 0, s_variance_m_s, nan)", rank))
    velocity->rule.set_when(has_fix + " * vel_ned_valid");
  // A receiver with one antenna gives NaN, and a simulator 0.
  if (!offers.HasField("heading") ||
      !offers.AnyMessage([](FieldValue one) { return std::abs(one["heading"].number()) > 0; }))
    return;
  if (Offer* const heading = offers.AddHeading("heading", rank)) heading->rule.set_when(has_fix);
}

void OfferDistance(Offers& offers) {
  constexpr double kDownward = 25;
  Offer* const offer = offers.AddOne("rangefinder", "range", "current_distance");
  if (offer == nullptr) return;
  offer->rule.set_when(
      std::string("(current_distance > min_distance) * (current_distance < max_distance)") +
      (offers.HasField("signal_quality") ? " * (signal_quality != 0)" : ""));
  if (offers.HasField("orientation") && offers.first()["orientation"].number() != kDownward)
    offer->declined = "it does not look down";
  CopyOffset(offers, offer, "range_offset", "EKF2_RNG_POS");
}

}  // namespace

void OfferAutopilotMessage(const std::string& type, Offers& offers) {
  const auto is = [&](const char* in_ulog, const std::string& in_ros) {
    return type == in_ulog || type == "px4_msgs/" + in_ros;
  };
  if (is("sensor_combined", "SensorCombined")) OfferCombined(offers);
  if (is("vehicle_gps_position", "VehicleGpsPosition")) OfferReceiver(offers, kChosen);
  if (is("sensor_gps", "SensorGps"))
    OfferReceiver(offers, offers.channel().name.ends_with("vehicle_gps_position") ? kChosen : kRaw);
  if (is("vehicle_magnetometer", "VehicleMagnetometer"))
    OfferGauss(offers, "magnetometer_ga", offers.channel().name == type ? kChosen : kRaw);
  if (is("vehicle_air_data", "VehicleAirData"))
    offers.AddOne("barometer", "altitude", "baro_alt_meter");
  if (is("distance_sensor", "DistanceSensor")) OfferDistance(offers);
}

}  // namespace kalmand
