// Estimates as the topics that robot_localization publishes.
#include <map>
#include <set>

#include "cli/recordings/mcap_writer.h"
#include "cli/results/output.h"
#include "cli/results/ros_messages.h"

namespace kalmand {
namespace {

class BagWriter final : public PoseWriter {
 public:
  BagWriter(std::ostream& out, const std::string& world, const std::string& base)
      : file_(out),
        world_(world.empty() ? "map" : world),
        base_(base.empty() ? "base_link" : base) {}

  void Add(const std::string& session, const EstimatedPose& pose,
           const v1::Estimate& estimate) override {
    const Nanos time = WithinRosTime(pose.time);
    const std::string& prefix = NamespaceOf(session);
    file_.Add(prefix + "/odometry/filtered", "nav_msgs/Odometry", static_cast<std::uint64_t>(time),
              OdometryMessage(pose, estimate, world_, base_));
    if (!pose.place) return;
    file_.Add(prefix + "/gps/filtered", "sensor_msgs/NavSatFix", static_cast<std::uint64_t>(time),
              FixMessage(pose, base_));
  }

  void Finish() override { file_.Finish(); }

 private:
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
