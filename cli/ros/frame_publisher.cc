#include "cli/ros/frame_publisher.h"

#include "cli/results/ros_messages.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

// The level transform that comes nearest to taking one pose to the other. Of the turn between them
// it keeps the part about z, which is well defined however the body is tilted.
Transform LevelChange(const Transform& from, const Transform& to) {
  const Quaternion<double> turn = Compose(to.rotation, Inverse(from.rotation));
  const double half = std::atan2(turn[3], turn[0]);
  Transform change{.rotation = {std::cos(half), 0, 0, std::sin(half)}};
  const Triple<double> turned = Rotate(change.rotation, from.offset);
  for (std::size_t i = 0; i < 3; ++i) change.offset[i] = to.offset[i] - turned[i];
  return change;
}

}  // namespace

bool FramePublisher::MakesOdom(const std::string& base) const {
  return options_.publishes && options_.world != options_.odom &&
         (options_.odom_source == "own" ||
          (options_.odom_source == "auto" && !others_.Find(base, options_.odom, 0)));
}

void FramePublisher::NoteCorrection(const EstimatedPose& before, const EstimatedPose& after) {
  if (!IsFinite(after)) return;
  if (correction_ && IsFinite(before))
    last_in_odom_ = correction_->Inverted().Then({before.position, before.attitude});
  correction_ = LevelChange(last_in_odom_, {after.position, after.attitude});
}

void FramePublisher::AddPose(const EstimatedPose& pose) {
  estimates_.Add(pose.time, {pose.position, pose.attitude});
}

// A frame has one parent, so below base_footprint it is that frame which is placed.
std::pair<std::string, Transform> FramePublisher::TopOfBody(const std::string& base) const {
  const std::string top = others_.TopOfFixedLinks(base, {options_.odom, options_.world});
  return {top, others_.Find(base, top, 0).value_or(TransformBuffer::Stamped()).pose.Inverted()};
}

void FramePublisher::Send(const std::string& base) {
  if (!options_.publishes) return;
  const Nanos time = estimates_.latest();
  const Transform estimate = estimates_.At(time);
  const auto [top, top_on_body] = TopOfBody(base);
  const std::optional<TransformBuffer::Stamped> in_odom = others_.Find(base, options_.odom, time);
  std::vector<std::tuple<std::string, std::string, Transform>> links;
  problem_.clear();
  if (options_.world == options_.odom) {
    links.emplace_back(options_.odom, top, estimate.Then(top_on_body));
  } else if (MakesOdom(base)) {
    if (!correction_) correction_ = LevelChange({}, estimate);
    links.emplace_back(options_.world, options_.odom, *correction_);
    links.emplace_back(options_.odom, top,
                       correction_->Inverted().Then(estimate).Then(top_on_body));
  } else if (in_odom && time - in_odom->time < kSecond) {
    // At a time that both have reached, or the motion between their stamps would count as a
    // correction.
    correction_ = estimates_.At(in_odom->time).Then(in_odom->pose.Inverted());
    links.emplace_back(options_.world, options_.odom, *correction_);
  } else {
    problem_ = "no recent transform from " + Quoted(options_.odom) + " to " + Quoted(base) +
               " has come, so that from " + Quoted(options_.world) + " cannot be published";
    return;
  }
  for (const auto& [parent, child, pose] : links) {
    const std::string& placed = child == top ? base : child;
    const std::optional<TransformBuffer::Stamped> rival = others_.Find(placed, parent, time);
    if (rival && std::abs(time - rival->time) < kSecond)
      problem_ = "another node also publishes the transform from " + Quoted(parent) + " to " +
                 Quoted(placed) + "; turn one of them off";
  }

  CdrMessage message;
  message.Add(static_cast<std::uint32_t>(links.size()));
  for (const auto& [parent, child, pose] : links) {
    message.AddHeader(time + ToNanos(options_.time_offset), parent);
    message.AddText(child);
    message.AddPose(pose.offset, pose.rotation);
  }
  constexpr std::size_t kMostOnTheirWay = 1000;
  if (sent_.size() == kMostOnTheirWay) sent_.pop_back();
  link_.Write(NodeReply::kTransforms, sent_.emplace_front(message.bytes()));
}

void FramePublisher::Restart() {
  estimates_ = {};
  correction_.reset();
  last_in_odom_ = {};
}

std::optional<Transform> FramePublisher::InWorld(const std::string& frame) const {
  if (frame.empty() || frame == options_.world) return Transform();
  if (frame == options_.odom && correction_) return correction_;
  if (const auto below = others_.Find(frame, options_.world, kTimeLimit)) return below->pose;
  if (const auto above = others_.Find(options_.world, frame, kTimeLimit))
    return above->pose.Inverted();
  return std::nullopt;
}

}  // namespace kalmand
