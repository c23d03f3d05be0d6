// Sessions that are estimated together, with the features that they share: one extended filter over
// all their states. Each member has an ordinary Timeline, whose actions the group folds.
//
//   group_window.h       the order of actions, and late ones
//   linking.h            a member's own steps, and what they tell the rest
//   sighting.h           a reading of a peer or a feature, and who is wrong if it does not fit
//   fixes.h              a reading of a position, and who follows it if that does not fit
//   symmetry.h           why the group does not grow sure of its common heading
//   joint_covariance.h   the covariances between them all
#pragma once

#include <functional>
#include <memory>

#include "core/timeline/timeline.h"

namespace kalmand {

namespace v1 {
class Group;
class Model;
}  // namespace v1

// A model's description, and what that compiles to.
struct CompiledModel {
  std::shared_ptr<const v1::Model> spec;
  std::shared_ptr<const Engine> engine;
};

using ModelCompiler = std::function<CompiledModel(const v1::Model&)>;

class GroupParts;

// Not thread-safe, even to read a member's estimate.
class Group {
 public:
  static constexpr std::size_t kMostMembers = 256;
  static constexpr std::size_t kMostFeatures = 1000;
  static constexpr std::size_t kMostStates = 3000;

  Group();
  // From Save. It answers every later event exactly as the original would. Throws Error.
  Group(std::string_view snapshot, const ModelCompiler& compile);
  Group(Group&& other) noexcept;
  Group& operator=(Group&& other) noexcept;
  ~Group();

  // The spec's model is not read. It replaces any member of its id. Throws Error if it does not fit
  // the group, and then nothing has changed. The timeline lasts until the member leaves.
  Timeline& Join(const CompiledModel& model, const v1::SessionSpec& spec);
  // A member takes a new revision of its model, the spec's prior and parameters, and a new
  // timeline. The states that carry over keep their covariances with the rest. Throws Error as Join
  // does.
  Timeline& Revise(const std::string& id, const CompiledModel& model, v1::SessionSpec spec,
                   Outcome& outcome);
  // The rest keep all that it told them.
  void Leave(const std::string& id);
  // Null if there is none.
  Timeline* Find(const std::string& id);

  // It grows whenever one member's event may have changed another's estimate.
  [[nodiscard]] std::uint64_t version() const;
  // All but its name.
  void Describe(v1::Group& group) const;
  [[nodiscard]] std::string Save() const;

 private:
  std::unique_ptr<GroupParts> parts_;
};

// The group of a session that has features and names none. No other can join it.
inline std::string OwnGroupOf(const std::string& id) { return "@" + id; }

}  // namespace kalmand
