#include "cli/results/ros_messages.h"

namespace kalmand {

std::string OdometryMessage(const EstimatedPose& pose, const v1::Estimate& estimate,
                            const std::string& world, const std::string& base) {
  CdrMessage odometry(pose.time, world);
  odometry.AddText(base);
  odometry.AddPose(pose.position, pose.attitude);
  odometry.AddAll(pose.covariance);
  const int count = estimate.derived_size();
  const auto is_known = [&](int i) {
    const v1::DerivedValue& part = estimate.derived(i);
    return part.unit() != "unknown" && std::isfinite(part.value() + part.stddev());
  };
  for (int i = count - 6; i < count; ++i)
    odometry.Add(is_known(i) ? estimate.derived(i).value() : 0.0);
  for (int i = count - 6; i < count; ++i) {
    for (int j = count - 6; j < count; ++j) {
      double covariance = 0;
      if (i == j) {
        covariance = is_known(i) ? std::pow(estimate.derived(i).stddev(), 2) : -1;
      } else if (is_known(i) && is_known(j) && !estimate.derived_covariance().empty()) {
        covariance = estimate.derived_covariance(i * count + j);
      }
      odometry.Add(covariance);
    }
  }
  return odometry.bytes();
}

std::string FixMessage(const EstimatedPose& pose, const std::string& base) {
  constexpr std::int8_t kHasFix = 0;
  constexpr std::uint16_t kGps = 1;
  constexpr std::uint8_t kCovarianceIsKnown = 3;
  CdrMessage fix(pose.time, base);
  fix.Add(kHasFix, kGps);
  fix.AddAll(pose.place.value_or(Triple<double>()));
  for (std::size_t row = 0; row < 3; ++row)
    fix.AddAll(std::span(pose.covariance).subspan(6 * row, 3));
  fix.Add(kCovarianceIsKnown);
  return fix.bytes();
}

}  // namespace kalmand
