// Estimates as the topics that robot_localization publishes.
#include <map>
#include <set>

#include "cli/recordings/mcap_writer.h"
#include "cli/results/output.h"
#include "common/files/byte_reader.h"

namespace kalmand {
namespace {

// Little-endian CDR, in which each number is aligned to its size.
class CdrMessage {
 public:
  CdrMessage(Nanos time, const std::string& frame) {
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
  void AddText(const std::string& text) {
    Add(static_cast<std::uint32_t>(text.size() + 1));
    body_.append(text) += '\0';
  }

  [[nodiscard]] std::string bytes() const { return std::string("\0\1\0\0", 4) + body_; }

 private:
  std::string body_;
};

class BagWriter final : public PoseWriter {
 public:
  BagWriter(std::ostream& out, const std::string& world, const std::string& base)
      : file_(out),
        world_(world.empty() ? "map" : world),
        base_(base.empty() ? "base_link" : base) {}

  void Add(const std::string& session, const EstimatedPose& pose,
           const v1::Estimate& estimate) override {
    const Nanos time = std::clamp<Nanos>(pose.time, 0, INT32_MAX * kSecond);
    const std::string& prefix = NamespaceOf(session);
    file_.Add(prefix + "/odometry/filtered", "nav_msgs/Odometry", static_cast<std::uint64_t>(time),
              Odometry(time, pose, estimate));
    if (!pose.place) return;
    CdrMessage fix(time, base_);
    constexpr std::int8_t kHasFix = 0;
    constexpr std::uint16_t kGps = 1;
    constexpr std::uint8_t kCovarianceIsKnown = 3;
    fix.Add(kHasFix, kGps);
    fix.AddAll(*pose.place);
    for (std::size_t row = 0; row < 3; ++row)
      fix.AddAll(std::span(pose.covariance).subspan(6 * row, 3));
    fix.Add(kCovarianceIsKnown);
    file_.Add(prefix + "/gps/filtered", "sensor_msgs/NavSatFix", static_cast<std::uint64_t>(time),
              fix.bytes());
  }

  void Finish() override { file_.Finish(); }

 private:
  [[nodiscard]] std::string Odometry(Nanos time, const EstimatedPose& pose,
                                     const v1::Estimate& estimate) const {
    CdrMessage odometry(time, world_);
    odometry.AddText(base_);
    odometry.AddAll(pose.position);
    odometry.AddAll(AxisPart(pose.attitude));
    odometry.Add(pose.attitude[0]);
    odometry.AddAll(pose.covariance);
    std::array<double, 36> covariance = {};
    for (std::size_t i = 0; i < 6; ++i) {
      const v1::DerivedValue& part =
          estimate.derived(estimate.derived_size() - 6 + static_cast<int>(i));
      const bool is_known = part.unit() != "unknown" && std::isfinite(part.value() + part.stddev());
      odometry.Add(is_known ? part.value() : 0.0);
      covariance[7 * i] = is_known ? part.stddev() * part.stddev() : -1;
    }
    odometry.AddAll(covariance);
    return odometry.bytes();
  }

  // ROS allows only letters, digits and single underscores, and no digit first.
  const std::string& NamespaceOf(const std::string& session) {
    const auto [entry, is_new] = namespaces_.try_emplace(session);
    std::string& name = entry->second;
    if (!is_new || session.empty()) return name;
    name = std::isalpha(static_cast<unsigned char>(session[0])) != 0 ? "/" : "/robot_";
    for (const unsigned char c : session) {
      if (std::isalnum(c) != 0 || !name.ends_with('_'))
        name += std::isalnum(c) != 0 ? static_cast<char>(c) : '_';
    }
    while (!taken_.insert(name).second) name += std::to_string(taken_.size());
    return name;
  }

  McapWriter file_;
  std::string world_;
  std::string base_;
  std::map<std::string, std::string> namespaces_;
  std::set<std::string> taken_;
};

}  // namespace

std::unique_ptr<PoseWriter> MakeBagWriter(std::ostream& out, const std::string& world,
                                          const std::string& base) {
  return std::make_unique<BagWriter>(out, world, base);
}

}  // namespace kalmand
