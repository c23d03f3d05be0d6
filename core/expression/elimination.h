// The Jacobian by eliminating vertices. Each edge of the graph carries one operation's slope by one
// operand. A vertex goes by joining each edge into it with each edge out of it, and Markowitz's
// rule takes the cheapest first. Where many variables pass through a few values, as they do in a
// rotation, that is several times less work than the chain rule for each variable.
#pragma once

#include <optional>

#include "core/expression/graph.h"

namespace kalmand {

// As Jacobian from the first variable, but it may be NaN where that is finite. None if it would
// take more than so many products.
std::optional<std::vector<NodeId>> JacobianByElimination(Graph& graph,
                                                         std::span<const NodeId> roots,
                                                         std::size_t count,
                                                         std::size_t most_products);

}  // namespace kalmand
