// Classifies expressions by their form, which is how a model is found to be linear or its noise
// additive. It errs on the safe side: x * x - x ^ 2 + x counts as curved.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "core/expression/graph.h"

namespace kalmand {

// How an expression depends on some variables, judged by its form. Later values are worse.
enum class Degree : std::uint8_t {
  kFree,      // Not at all.
  kAffine,    // As a sum of the variables times coefficients that are free of them.
  kCurved,    // In another way, which derivatives describe.
  kStepwise,  // Through floor or a comparison.
};

// The degree of every node that the graph has at construction.
class Dependence {
 public:
  Dependence(const Graph& graph, const std::function<bool(std::size_t)>& is_chosen_variable);

  [[nodiscard]] Degree Of(NodeId id) const { return degrees_[id]; }
  [[nodiscard]] Degree Worst(std::span<const NodeId> ids) const;

 private:
  std::vector<Degree> degrees_;
};

}  // namespace kalmand
