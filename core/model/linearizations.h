// Forms of Function::linearization that cost less. Each is left empty where it would not.
#pragma once

#include "core/model/model.h"

namespace kalmand {

struct LinearizationNodes {
  std::span<const NodeId> values;
  std::span<const NodeId> slopes;  // By the states, and then by the noises.
  std::span<const NodeId> stddevs;
};

// For generated code: the same results from fewer operations, but perhaps NaN where those are
// finite.
void AddCompactLinearization(Graph& graph, const LinearizationNodes& nodes, Function& function);

// For loops, which take over where there are many states or most slopes are nonzero: the same
// results, less the slopes that are always 0. If f is linear with constant slopes in x, those go to
// Function::constant_slopes instead, and the values are those at x = 0.
void AddSparseLinearization(Graph& graph, const LinearizationNodes& nodes, Function& function);

}  // namespace kalmand
