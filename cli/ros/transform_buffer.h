// Recent transforms, at any time between their stamps.
#pragma once

#include <deque>
#include <map>
#include <optional>
#include <string>

#include "cli/mapping/frames.h"

namespace kalmand {

class PoseHistory {
 public:
  // It replaces any poses from that time on.
  void Add(Nanos time, const Transform& pose);
  // Interpolated, and held beyond the ends. It must have a pose.
  [[nodiscard]] Transform At(Nanos time) const;
  [[nodiscard]] Nanos latest() const { return poses_.back().first; }

 private:
  std::deque<std::pair<Nanos, Transform>> poses_;
};

class TransformBuffer {
 public:
  struct Stamped {
    Nanos time = 0;
    Transform pose;
  };

  // Of a TFMessage.
  void Add(FieldValue message, bool is_static);
  // The frame's pose in an ancestor, as near to `time` as every link between them is known.
  [[nodiscard]] std::optional<Stamped> Find(const std::string& frame, const std::string& ancestor,
                                            Nanos time) const;
  // The frame's furthest ancestor by static links, short of these. It may be the frame itself.
  [[nodiscard]] std::string TopOfFixedLinks(std::string frame,
                                            const std::vector<std::string>& beyond) const;

 private:
  struct Link {
    std::string parent;
    bool is_static = false;
    PoseHistory history;
  };

  // Upwards from the frame, as far as the ancestor or the root.
  [[nodiscard]] std::vector<const Link*> LinksAbove(const std::string& frame,
                                                    const std::string& ancestor) const;

  std::map<std::string, Link> links_;  // By child.
};

}  // namespace kalmand
