// A group as bytes: a kalmand.v1.StoredGroup.
#pragma once

#include "core/group/seat.h"

namespace kalmand {

namespace v1 {
class StoredGroup;
}

class GroupSnapshot {
 public:
  explicit GroupSnapshot(GroupParts& group) : group_(group) {}

  [[nodiscard]] std::string Save() const;
  // Into a group that is empty. Throws Error if the bytes do not fit together.
  void Restore(std::string_view bytes, const ModelCompiler& compile);

 private:
  // Of the members' states and then the features', in the joint covariance.
  [[nodiscard]] std::vector<Index> Places() const;
  void SaveFeatures(v1::StoredGroup& stored) const;
  void RestoreFeatures(const v1::StoredGroup& stored);
  void RestoreSteps(const v1::StoredGroup& stored);

  GroupParts& group_;
};

}  // namespace kalmand
