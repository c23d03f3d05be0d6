#include "core/group/feature_map.h"

#include <set>

#include "core/base/text.h"
#include "core/group/group.h"
#include "core/group/linking.h"
#include "core/model/fields.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {
namespace {

void CheckKey(const std::string& key, const std::string& field) {
  constexpr std::size_t kMostBytes = 256;
  if (key.empty()) Reject(field, "missing");
  CheckAtMost(key.size(), kMostBytes, field + ": its bytes");
  if (HasControlCharacter(key) || !IsUtf8(key)) Reject(field, Quoted(key) + " is not plain text");
}

const FeatureKind& KindNamed(const Model& model, const std::string& name,
                             const std::string& field) {
  std::vector<std::string> names;
  names.reserve(model.features.size());
  for (const FeatureKind& kind : model.features) names.push_back(kind.name);
  return model.features[IndexOf(name, names, "feature", field + ".kind")];
}

void CheckAdded(const FeatureKind& kind, const v1::Feature& added, const std::string& field) {
  CheckKey(added.key(), field + ".key");
  if (View(added.mean()).size() != kind.states.size() || added.stddev_size() != added.mean_size()) {
    Reject(field,
           "needs a mean and a stddev for each of its " + Counted(kind.states.size(), "state"));
  }
  for (const double mean : added.mean()) Finite(mean, field + ".mean");
  for (const double stddev : added.stddev()) Stddev(stddev, field + ".stddev");
}

}  // namespace

void RequireSameStates(const FeatureKind& own, const FeatureKind& groups) {
  if (own.name != groups.name || (own.states == groups.states && own.is_angle == groups.is_angle))
    return;
  Reject("features", "the group already has " + Quoted(own.name) + ", with other states");
}

void RequireRoomForStates(const JointCovariance& joint, std::size_t added) {
  if (joint.states() + added <= Group::kMostStates) return;
  throw Error(Error::Code::kLimit, "the group has reached its limit of " +
                                       Counted(Group::kMostStates, "state") +
                                       ", of members and features together");
}

Feature& FeatureMap::FindOrAdd(const FeatureKind& kind, const std::string& key) {
  if (const auto found = by_key_.find({kind.name, key}); found != by_key_.end())
    return *found->second;
  CheckKey(key, "update.target");
  RequireRoom(1, kind.states.size());
  return Add({++serials_, kind, key});
}

Feature* FeatureMap::Find(std::uint64_t serial) {
  const auto found = features_.find(serial);
  return found == features_.end() ? nullptr : &found->second;
}

void FeatureMap::Set(const Model& model, const v1::SetFeatures& change) {
  // Those that are replaced or removed make room, though their blocks may stay a moment more.
  std::set<std::pair<std::string, std::string>> gone;
  for (std::size_t i = 0; const v1::Feature& removed : change.removed()) {
    const std::string field = Indexed("set_features.removed", i++);
    if (!by_key_.contains({removed.kind(), removed.key()}))
      Reject(field, "there is no " + Printable(removed.kind()) + " " + Quoted(removed.key()));
    gone.emplace(removed.kind(), removed.key());
  }
  std::size_t states = 0;
  std::set<std::pair<std::string, std::string>> given;
  for (std::size_t i = 0; const v1::Feature& added : change.added()) {
    const std::string field = Indexed("set_features.added", i++);
    const FeatureKind& kind = KindNamed(model, added.kind(), field);
    CheckAdded(kind, added, field);
    if (!given.emplace(added.kind(), added.key()).second)
      Reject(field + ".key", Quoted(added.key()) + " is there twice");
    if (by_key_.contains({added.kind(), added.key()})) gone.emplace(added.kind(), added.key());
    states += kind.states.size();
  }
  for (const auto& key : gone) states -= std::min(states, by_key_.at(key)->kind.states.size());
  RequireRoom(given.size() - std::min(given.size(), gone.size()), states);

  for (const auto& [kind, key] : gone) Remove(kind, key);
  Collect();
  for (const v1::Feature& added : change.added()) {
    Feature& feature = Add({++serials_, KindNamed(model, added.kind(), {}), added.key()});
    feature.state = {{added.mean().begin(), added.mean().end()}, FeatureState::kSurveyed};
    joint_.EditSettled().covariance.diagonal().segment(feature.block.first, feature.block.size) =
        ViewOf(View(added.stddev())).cwiseAbs2();
  }
}

void FeatureMap::Collect() {
  std::erase_if(features_, [&](auto& entry) {
    const Feature& feature = entry.second;
    if (feature.steps > 0 || (!feature.is_removed && !feature.state.mean.empty())) return false;
    if (!feature.is_removed) by_key_.erase({feature.kind.name, feature.key});
    joint_.Remove(feature.block);
    return true;
  });
}

void FeatureMap::RequireSameStates(const FeatureKind& kind) const {
  for (const auto& entry : by_key_) kalmand::RequireSameStates(kind, entry.second->kind);
}

std::vector<Movable> FeatureMap::Movables() const {
  std::vector<Movable> movables;
  for (const auto& [serial, feature] : features_) {
    if (!feature.state.is_surveyed()) movables.push_back({feature.block, nullptr, &feature.kind});
  }
  return movables;
}

void FeatureMap::Describe(v1::Group& group) const {
  for (const auto& [key, feature] : by_key_) {
    std::vector<double> mean = feature->state.mean;
    if (mean.empty()) continue;
    const auto [shift, covariance] = joint_.Marginal(feature->block);
    AddErrors(feature->kind, shift, mean);
    v1::Feature& message = *group.add_features();
    message.set_kind(key.first);
    message.set_key(key.second);
    message.mutable_mean()->Add(mean.begin(), mean.end());
    for (const double variance : covariance.diagonal())
      message.add_stddev(std::sqrt(std::max(variance, 0.0)));
    message.mutable_covariance()->Add(covariance.data(), covariance.data() + covariance.size());
    for (const std::string& state : feature->kind.states) message.add_states(state);
  }
}

Feature& FeatureMap::Add(Feature feature) {
  feature.block = joint_.Add(std::ssize(feature.kind.states));
  const std::uint64_t serial = feature.serial;
  Feature& added = features_[serial] = std::move(feature);
  if (!added.is_removed) by_key_[{added.kind.name, added.key}] = &added;
  return added;
}

void FeatureMap::Remove(const std::string& kind, const std::string& key) {
  by_key_.extract({kind, key}).mapped()->is_removed = true;
}

void FeatureMap::RequireRoom(std::size_t features, std::size_t states) const {
  if (by_key_.size() + features > Group::kMostFeatures) {
    throw Error(Error::Code::kLimit, "the group has reached its limit of " +
                                         Counted(Group::kMostFeatures, "feature") +
                                         "; remove some");
  }
  if (states > 0) RequireRoomForStates(joint_, states);
}

}  // namespace kalmand
