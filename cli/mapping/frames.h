// Where each frame is on the robot, from /tf, /tf_static and a mapping's mounts.
#pragma once

#include <map>
#include <optional>
#include <string>

#include "cli/recordings/recording.h"
#include "core/expression/rotation.h"
#include "kalmand/v1/mapping.pb.h"

namespace kalmand {

// A frame's pose in another.
struct Transform {
  Triple<double> offset = {};
  Quaternion<double> rotation = {1, 0, 0, 0};
  bool moves = false;  // It changes during the recording, and this is its first value.

  // Of a frame whose pose in this one is `inner`.
  [[nodiscard]] Transform Then(const Transform& inner) const;
  [[nodiscard]] Transform Inverted() const;
  // Roll, pitch and yaw. At a pitch of 90 degrees the roll is 0.
  [[nodiscard]] Triple<double> Angles() const;
};

Quaternion<double> QuaternionOfAngles(const Triple<double>& angles);

// Without the slash that ROS 1 may put first.
inline std::string_view PlainName(std::string_view name) {
  return name.substr(name.starts_with('/') ? 1 : 0);
}

bool HoldsTransforms(const Channel& channel);

class Frames {
 public:
  // Throws Error for a bad mount.
  Frames(const Recording& recording, const v1::Mapping& mapping);

  // In the base frame. Nothing if it is not known.
  [[nodiscard]] std::optional<Transform> MountOf(std::string_view frame) const;
  // In the world frame. A frame that is not fixed to that is taken for it.
  [[nodiscard]] Transform InWorld(std::string_view frame) const;

  [[nodiscard]] const std::string& base() const { return base_; }
  [[nodiscard]] bool IsWorld(std::string_view frame) const;

 private:
  struct Link {
    std::string parent;
    Transform transform;
  };
  // A frame and its ancestors, each with the frame's pose in it.
  using Chain = std::vector<std::pair<std::string_view, Transform>>;

  void AddLink(FieldValue stamped);
  [[nodiscard]] std::string FindBase(const Recording& recording) const;
  [[nodiscard]] Chain ChainOf(std::string_view frame) const;

  std::map<std::string, Link, std::less<>> links_;  // By child.
  std::map<std::string, Transform, std::less<>> given_;
  std::string base_;
  std::string world_;
};

}  // namespace kalmand
