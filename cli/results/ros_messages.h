// Estimates as ROS 2 messages, for a bag or for a running node.
#pragma once

#include <algorithm>
#include <span>
#include <string>

#include "cli/results/pose_layout.h"
#include "common/files/byte_reader.h"

namespace kalmand {

inline Nanos WithinRosTime(Nanos time) { return std::clamp<Nanos>(time, 0, INT32_MAX * kSecond); }

// Little-endian CDR, in which each number is aligned to its size.
class CdrMessage {
 public:
  CdrMessage() = default;
  CdrMessage(Nanos time, const std::string& frame) { AddHeader(time, frame); }

  void AddHeader(Nanos time, const std::string& frame) {
    time = WithinRosTime(time);
    Add(static_cast<std::int32_t>(time / kSecond), static_cast<std::uint32_t>(time % kSecond));
    AddText(frame);
  }

  template <typename... Numbers>
  void Add(Numbers... numbers) {
    ((body_.resize((body_.size() + sizeof numbers - 1) / sizeof numbers * sizeof numbers),
      AppendBytesOf(numbers, body_)),
     ...);
  }
  void AddAll(std::span<const double> numbers) {
    for (const double number : numbers) Add(number);
  }
  void AddPose(const Triple<double>& position, const Quaternion<double>& attitude) {
    AddAll(position);
    AddAll(AxisPart(attitude));
    Add(attitude[0]);
  }
  void AddText(const std::string& text) {
    Add(static_cast<std::uint32_t>(text.size() + 1));
    body_.append(text) += '\0';
  }

  [[nodiscard]] std::string bytes() const { return std::string("\0\1\0\0", 4) + body_; }

 private:
  std::string body_;
};

// A nav_msgs/Odometry. The estimate has its covariance, and ends with the quantities of AddTwistTo.
std::string OdometryMessage(const EstimatedPose& pose, const v1::Estimate& estimate,
                            const std::string& world, const std::string& base);

// A sensor_msgs/NavSatFix, of a pose that has a place.
std::string FixMessage(const EstimatedPose& pose, const std::string& base);

}  // namespace kalmand
