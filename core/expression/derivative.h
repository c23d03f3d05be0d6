// Symbolic differentiation by the chain rule. The derivatives are new nodes of the same graph, so
// they share its subexpressions. A staircase has the slope 0, and a map's slopes are central
// differences.
#pragma once

#include <span>
#include <vector>

#include "core/expression/graph.h"

namespace kalmand {

// The exact derivative of each root by each of `count` variables from `first`, column after
// column. At a kink, abs has slope 0, and min and max follow their first operand. Where no
// derivative exists, such as for hypot(0, 0), it evaluates to NaN or infinity.
std::vector<NodeId> Jacobian(Graph& graph, std::span<const NodeId> roots, std::size_t first,
                             std::size_t count);

// The derivative of one operation by one of its operands, with the others held.
NodeId PartialSlope(Graph& graph, NodeId id, std::size_t operand);

}  // namespace kalmand
