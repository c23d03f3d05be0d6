// The transforms of REP 105, in which the body moves smoothly in odom, and jumps only in map.
//
// An estimate in odom is that transform itself. For one in map, B is the body's pose in odom, and
// the transform to publish is C = estimate B^-1. If no other node gives B, it is made here:
// whenever events change the estimate at some moment from P to P', C becomes P' P^-1 C. So B = C^-1
// estimate follows only the predicted motion. C has no roll or pitch, so that odom stays level.
#pragma once

#include <deque>
#include <string>

#include "cli/results/pose_layout.h"
#include "cli/ros/node_link.h"
#include "cli/ros/options.h"
#include "cli/ros/transform_buffer.h"

namespace kalmand {

class FramePublisher {
 public:
  FramePublisher(FrameOptions options, NodeLink& link)
      : options_(std::move(options)), link_(link) {}

  // What it publishes comes back to the node.
  [[nodiscard]] bool IsOwn(const std::string& bytes) const {
    return std::ranges::count(sent_, bytes) > 0;
  }
  void AddTransforms(FieldValue message, bool is_static) { others_.Add(message, is_static); }

  [[nodiscard]] bool MakesOdom(const std::string& base) const;
  // Both are of one moment. The first is not finite if the motion up to it is unknown.
  void NoteCorrection(const EstimatedPose& before, const EstimatedPose& after);
  // It is given every pose, and sends the transforms of some.
  void AddPose(const EstimatedPose& pose);
  void Send(const std::string& base);
  void Restart();

  // The frame's pose in the world's. Nothing if that is not known.
  [[nodiscard]] std::optional<Transform> InWorld(const std::string& frame) const;
  // Why a transform is not published, or empty.
  [[nodiscard]] const std::string& problem() const { return problem_; }

 private:
  // The highest frame that is fixed to the body, and its pose on the body.
  [[nodiscard]] std::pair<std::string, Transform> TopOfBody(const std::string& base) const;

  FrameOptions options_;
  NodeLink& link_;
  TransformBuffer others_;
  PoseHistory estimates_;
  std::optional<Transform> correction_;  // C
  Transform last_in_odom_;
  std::deque<std::string> sent_;
  std::string problem_;
};

inline bool IsFinite(const EstimatedPose& pose) {
  return std::isfinite(Dot(pose.position, pose.position) + Dot(pose.attitude, pose.attitude));
}

}  // namespace kalmand
