// A group's features, by kind and key.
#pragma once

#include "core/group/fixes.h"

namespace kalmand {

namespace v1 {
class Group;
class SetFeatures;
}  // namespace v1

// Each call that fails throws Error, and then nothing has changed. Not thread-safe.
class FeatureMap {
 public:
  // `serials` is the last that was given, to a feature or a member.
  FeatureMap(JointCovariance& joint, std::uint64_t& serials) : joint_(joint), serials_(serials) {}

  // One that is new is not yet placed.
  Feature& FindOrAdd(const FeatureKind& kind, const std::string& key);
  // Null if there is none.
  Feature* Find(std::uint64_t serial);
  // The kinds are those of this model.
  void Set(const Model& model, const v1::SetFeatures& change);
  // Marginalises out those that are removed or were never placed, once no step names them.
  void Collect();

  void RequireSameStates(const FeatureKind& kind) const;
  [[nodiscard]] std::vector<Movable> Movables() const;
  void Describe(v1::Group& group) const;

 private:
  friend class GroupSnapshot;

  Feature& Add(Feature feature);
  void Remove(const std::string& kind, const std::string& key);
  void RequireRoom(std::size_t features, std::size_t states) const;

  JointCovariance& joint_;
  std::uint64_t& serials_;
  std::map<std::uint64_t, Feature> features_;
  std::map<std::pair<std::string, std::string>, Feature*> by_key_;  // Less those that are removed.
};

// Throws Error unless the two have the same states.
void RequireSameStates(const FeatureKind& own, const FeatureKind& groups);

// Throws Error::Code::kLimit if a group would then have too many.
void RequireRoomForStates(const JointCovariance& joint, std::size_t added);

}  // namespace kalmand
