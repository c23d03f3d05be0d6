#include "cli/ros/transform_buffer.h"

#include "cli/recordings/message_order.h"

namespace kalmand {

void PoseHistory::Add(Nanos time, const Transform& pose) {
  constexpr Nanos kKept = 5 * kSecond;
  while (!poses_.empty() && time <= latest()) poses_.pop_back();
  poses_.emplace_back(time, pose);
  while (poses_.front().first < time - kKept) poses_.pop_front();
}

Transform PoseHistory::At(Nanos time) const {
  const auto after =
      std::ranges::lower_bound(poses_, time, {}, &std::pair<Nanos, Transform>::first);
  if (after == poses_.begin()) return after->second;
  const auto& [start, from] = *std::prev(after);
  if (after == poses_.end()) return from;
  const Transform& to = after->second;
  const double share = ToSeconds(time - start) / ToSeconds(after->first - start);
  Transform pose;
  for (std::size_t i = 0; i < 3; ++i)
    pose.offset[i] = std::lerp(from.offset[i], to.offset[i], share);
  // q and -q are one rotation.
  const double sign = std::copysign(1, Dot(from.rotation, to.rotation));
  for (std::size_t i = 0; i < 4; ++i)
    pose.rotation[i] = std::lerp(from.rotation[i], sign * to.rotation[i], share);
  const double length = std::sqrt(Dot(pose.rotation, pose.rotation));
  for (double& part : pose.rotation) part /= length;
  return pose;
}

void TransformBuffer::Add(FieldValue message, bool is_static) {
  constexpr std::size_t kMostLinks = 10'000;
  const FieldValue transforms = message["transforms"];
  for (std::size_t i = 0; i < transforms.size(); ++i) {
    const FieldValue stamped = transforms.At(i);
    const std::string child(PlainName(stamped["child_frame_id"].text()));
    const auto pose =
        TransformOf(stamped["transform"]["translation"], stamped["transform"]["rotation"]);
    if (!pose || UsualStamp(stamped) == kNoTime ||
        (links_.size() >= kMostLinks && !links_.contains(child)))
      continue;
    Link& link = links_[child];
    link.parent = PlainName(stamped["header"]["frame_id"].text());
    link.is_static = is_static;
    link.history.Add(is_static ? 0 : UsualStamp(stamped), *pose);
  }
}

std::vector<const TransformBuffer::Link*> TransformBuffer::LinksAbove(
    const std::string& frame, const std::string& ancestor) const {
  constexpr std::size_t kLongest = 100;  // The links may form a loop.
  std::vector<const Link*> chain;
  for (auto link = links_.find(frame);
       link != links_.end() && link->first != ancestor && chain.size() < kLongest;
       link = links_.find(link->second.parent))
    chain.push_back(&link->second);
  return chain;
}

std::optional<TransformBuffer::Stamped> TransformBuffer::Find(const std::string& frame,
                                                              const std::string& ancestor,
                                                              Nanos time) const {
  const std::vector<const Link*> chain = LinksAbove(frame, ancestor);
  if ((chain.empty() ? frame : chain.back()->parent) != ancestor) return std::nullopt;
  Stamped found{time, {}};
  for (const Link* link : chain) {
    if (!link->is_static) found.time = std::min(found.time, link->history.latest());
  }
  for (const Link* link : chain) found.pose = link->history.At(found.time).Then(found.pose);
  return found;
}

std::string TransformBuffer::TopOfFixedLinks(std::string frame,
                                             const std::vector<std::string>& beyond) const {
  for (const Link* link : LinksAbove(frame, "")) {
    if (!link->is_static || std::ranges::count(beyond, link->parent) > 0) break;
    frame = link->parent;
  }
  return frame;
}

}  // namespace kalmand
