#include "cli/mapping/frames.h"

#include <utility>

#include "core/base/text.h"

namespace kalmand {
namespace {

std::string_view LastPart(std::string_view name) { return name.substr(name.rfind('/') + 1); }

}  // namespace

Transform Transform::Then(const Transform& inner) const {
  const Triple<double> turned = Rotate(rotation, inner.offset);
  return {{offset[0] + turned[0], offset[1] + turned[1], offset[2] + turned[2]},
          Compose(rotation, inner.rotation),
          moves || inner.moves};
}

Transform Transform::Inverted() const {
  return {Rotate(Inverse(rotation), {-offset[0], -offset[1], -offset[2]}), Inverse(rotation),
          moves};
}

Triple<double> Transform::Angles() const {
  const Triple<double> ahead = Rotate(rotation, {1, 0, 0});
  const Triple<double> left = Rotate(rotation, {0, 1, 0});
  const double level = std::hypot(ahead[0], ahead[1]);
  const double pitch = std::atan2(-ahead[2], level);
  if (level < 1e-8) return {0, pitch, std::atan2(-left[0], left[1])};
  return {std::atan2(left[2], Rotate(rotation, {0, 0, 1})[2]), pitch,
          std::atan2(ahead[1], ahead[0])};
}

Quaternion<double> QuaternionOfAngles(const Triple<double>& angles) {
  Quaternion<double> whole = {1, 0, 0, 0};
  for (std::size_t axis = 0; axis < 3; ++axis) {
    Quaternion<double> turn = {std::cos(angles[axis] / 2), 0, 0, 0};
    turn[axis + 1] = std::sin(angles[axis] / 2);
    whole = Compose(turn, whole);
  }
  return whole;
}

std::optional<Transform> TransformOf(FieldValue offset, FieldValue rotation) {
  Transform pose{TripleOf(offset), QuaternionOf(rotation)};
  const double length = std::sqrt(Dot(pose.rotation, pose.rotation));
  if (!(length > 0.5 && std::isfinite(length + Dot(pose.offset, pose.offset)))) return std::nullopt;
  for (double& part : pose.rotation) part /= length;
  return pose;
}

bool HoldsTransforms(const Channel& channel) {
  const std::string type = ShortTypeName(channel.type);
  const std::string_view name = LastPart(channel.name);
  return (type == "tf2_msgs/TFMessage" || type == "tf/tfMessage") &&
         (name == "tf" || name == "tf_static");
}

Frames::Frames(const v1::Mapping& mapping)
    : base_(PlainName(mapping.base_frame())),
      is_base_given_(!base_.empty()),
      world_(mapping.world_frame().empty() ? "map" : PlainName(mapping.world_frame())) {
  for (const v1::Mount& mount : mapping.mounts()) {
    const auto& pose = mount.pose();
    if (pose.size() != 6 || !std::ranges::all_of(pose, [](double x) { return std::isfinite(x); }))
      Reject("the mount of " + Quoted(mount.frame()),
             "needs 6 finite numbers: x, y, z, roll, pitch and yaw");
    if (std::max({std::abs(pose[3]), std::abs(pose[4]), std::abs(pose[5])}) > 6.3)
      Reject("the mount of " + Quoted(mount.frame()),
             "has an angle beyond a whole turn; give radians, not degrees");
    given_[std::string(PlainName(mount.frame()))] = {
        {pose[0], pose[1], pose[2]}, QuaternionOfAngles({pose[3], pose[4], pose[5]})};
  }
  if (!is_base_given_) base_ = "base_link";
}

Frames::Frames(const Recording& recording, const v1::Mapping& mapping) : Frames(mapping) {
  RecordedMessage message;
  for (const Channel& channel : recording.channels()) {
    if (!channel.schema || !HoldsTransforms(channel)) continue;
    Spool::Reader reader = recording.Read(channel);
    Nanos recorded = 0;
    std::string_view bytes;
    for (std::uint64_t number = 1; reader.Next(recorded, bytes); ++number) {
      DecodeMessage(channel, number, bytes, message);
      AddTransforms(message.root(), IsStatic(channel));
    }
  }
  ChooseBase(recording);
}

bool Frames::AddTransforms(FieldValue message, bool is_static) {
  const FieldValue transforms = message["transforms"];
  bool is_news = false;
  for (std::size_t i = 0; i < transforms.size(); ++i)
    is_news = AddLink(transforms.At(i), is_static) || is_news;
  return is_news;
}

void Frames::ChooseBase(const Recording& recording) {
  if (!is_base_given_) base_ = FindBase(recording);
}

bool Frames::AddLink(FieldValue stamped, bool is_static) {
  constexpr std::size_t kMostLinks = 10'000;
  constexpr std::size_t kLongestName = 1000;
  const auto now =
      TransformOf(stamped["transform"]["translation"], stamped["transform"]["rotation"]);
  if (!now) return false;
  const std::string_view child =
      PlainName(stamped["child_frame_id"].text()).substr(0, kLongestName);
  const std::string_view parent =
      PlainName(stamped["header"]["frame_id"].text()).substr(0, kLongestName);
  if (const auto known = links_.find(child); known != links_.end()) {
    Transform& first = known->second.transform;
    const Transform change = first.Inverted().Then(*now);
    const Triple<double> axis = AxisPart(change.rotation);
    if (Dot(change.offset, change.offset) + Dot(axis, axis) <= 1e-6) return false;
    if (!is_static) return !std::exchange(first.moves, true);
    known->second = {std::string(parent), *now};
    return true;
  }
  return links_.size() < kMostLinks &&
         links_.emplace(child, Link{std::string(parent), *now}).second;
}

std::string Frames::FindBase(const Recording& recording) const {
  std::vector<std::string> odometry_frames;
  RecordedMessage message;
  for (const Channel& channel : recording.channels()) {
    if (ShortTypeName(channel.type) == "nav_msgs/Odometry" &&
        recording.DecodeFirst(channel, message))
      odometry_frames.emplace_back(PlainName(message.root()["child_frame_id"].text()));
  }
  std::vector<std::string> frames;
  for (const auto& [child, link] : links_) frames.insert(frames.end(), {child, link.parent});
  frames.insert(frames.end(), odometry_frames.begin(), odometry_frames.end());
  for (const std::string_view usual : {"base_link", "base_footprint", "base"}) {
    if (std::ranges::count(frames, usual) > 0) return std::string(usual);
    if (const auto found = std::ranges::find(frames, usual, LastPart); found != frames.end())
      return *found;
  }
  return odometry_frames.empty() || odometry_frames[0].empty() ? "base_link" : odometry_frames[0];
}

Frames::Chain Frames::ChainOf(std::string_view frame) const {
  constexpr std::size_t kLongest = 100;  // The links may form a loop.
  Chain chain = {{PlainName(frame), {}}};
  for (auto link = links_.find(chain.back().first); link != links_.end() && chain.size() < kLongest;
       link = links_.find(chain.back().first)) {
    chain.emplace_back(link->second.parent, link->second.transform.Then(chain.back().second));
  }
  return chain;
}

bool Frames::IsWorld(std::string_view frame) const {
  constexpr std::array<std::string_view, 6> kUsual = {"odom",  "odom_combined", "map",
                                                      "world", "earth",         "utm"};
  return PlainName(frame) == world_ || std::ranges::count(kUsual, LastPart(frame)) > 0;
}

bool Frames::IsBase(std::string_view frame) const {
  return is_base_given_ ? frame == base_ : LastPart(frame) == LastPart(base_);
}

std::vector<std::string> Frames::UnusedMounts() const {
  std::vector<std::string> names;
  for (const auto& entry : given_) {
    if (!used_.contains(entry.first)) names.push_back(entry.first);
  }
  return names;
}

std::optional<Transform> Frames::MountOf(std::string_view frame, std::string_view topic) const {
  const Chain of_base = ChainOf(base_);
  Chain chain = ChainOf(frame);
  if (given_.contains(PlainName(topic))) chain = {{PlainName(topic), {}}};
  for (const auto& [ancestor, pose] : chain) {
    if (const auto given = given_.find(ancestor); given != given_.end()) {
      used_.insert(given->first);
      return given->second.Then(pose);
    }
    if (IsBase(ancestor)) return pose;
    if (IsWorld(ancestor)) break;
    const auto shared = std::ranges::find(of_base, ancestor, &Chain::value_type::first);
    if (shared != of_base.end() && !shared->second.moves)
      return shared->second.Inverted().Then(pose);
  }
  return std::nullopt;
}

Transform Frames::InWorld(std::string_view frame) const {
  const Chain of_world = ChainOf(world_);
  for (const auto& [ancestor, pose] : ChainOf(frame)) {
    if (pose.moves || ancestor == base_) break;
    const auto shared = std::ranges::find(of_world, ancestor, &Chain::value_type::first);
    if (shared != of_world.end() && !shared->second.moves)
      return shared->second.Inverted().Then(pose);
  }
  return {};
}

}  // namespace kalmand
