// Where each frame is on the robot, from /tf, /tf_static and a mapping's mounts.
#pragma once

#include <map>
#include <optional>
#include <set>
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

// Of a point, or of the axis part of a quaternion.
inline Triple<double> TripleOf(FieldValue value) {
  return {value["x"].number(), value["y"].number(), value["z"].number()};
}
inline Quaternion<double> QuaternionOf(FieldValue value) {
  return {value["w"].number(), value["x"].number(), value["y"].number(), value["z"].number()};
}

// Nothing unless it is finite, and its rotation can be normalised.
std::optional<Transform> TransformOf(FieldValue offset, FieldValue rotation);

bool HoldsTransforms(const Channel& channel);
inline bool IsStatic(const Channel& transforms) { return transforms.name.ends_with("_static"); }

class Frames {
 public:
  // Both throw Error for a bad mount.
  explicit Frames(const v1::Mapping& mapping);
  Frames(const Recording& recording, const v1::Mapping& mapping);

  // Of a TFMessage. Returns whether it told anything new. A static transform replaces the last.
  bool AddTransforms(FieldValue message, bool is_static);
  // Unless the mapping names it.
  void ChooseBase(const Recording& recording);

  // In the base frame. Nothing if it is not known. A mount that is named as the topic wins.
  [[nodiscard]] std::optional<Transform> MountOf(std::string_view frame,
                                                 std::string_view topic) const;
  // The names of the mapping's mounts that no call of that has needed.
  [[nodiscard]] std::vector<std::string> UnusedMounts() const;
  // In the world frame. A frame that is not fixed to that is taken for it.
  [[nodiscard]] Transform InWorld(std::string_view frame) const;

  [[nodiscard]] const std::string& base() const { return base_; }
  // Unless the mapping names it, that of any robot in the recording.
  [[nodiscard]] bool IsBase(std::string_view frame) const;
  [[nodiscard]] bool IsWorld(std::string_view frame) const;

 private:
  struct Link {
    std::string parent;
    Transform transform;
  };
  // A frame and its ancestors, each with the frame's pose in it.
  using Chain = std::vector<std::pair<std::string_view, Transform>>;

  bool AddLink(FieldValue stamped, bool is_static);
  [[nodiscard]] std::string FindBase(const Recording& recording) const;
  [[nodiscard]] Chain ChainOf(std::string_view frame) const;

  std::map<std::string, Link, std::less<>> links_;  // By child.
  std::map<std::string, Transform, std::less<>> given_;
  mutable std::set<std::string> used_;  // Of those.
  std::string base_;
  bool is_base_given_;
  std::string world_;
};

}  // namespace kalmand
