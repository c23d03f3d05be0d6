#include "core/model/linearizations.h"

#include "core/expression/elimination.h"

namespace kalmand {
namespace {

Program ProgramOf(const Graph& graph, const LinearizationNodes& nodes, const Function& function) {
  std::vector<NodeId> roots;
  for (const std::span<const NodeId> part : {nodes.values, nodes.slopes, nodes.stddevs})
    roots.insert(roots.end(), part.begin(), part.end());
  return {graph, roots, function.layout.size};
}

}  // namespace

void AddCompactLinearization(Graph& graph, const LinearizationNodes& nodes, Function& function) {
  // A larger graph would give no kernel anyway.
  constexpr std::size_t kMostNodes = Graph::kMaxNodes / 10;
  if (function.linear || nodes.stddevs.empty() || function.state_count > kMostCompiledStates ||
      graph.size() > kMostNodes)
    return;
  const auto slopes =
      JacobianByElimination(graph, nodes.values, function.layout.arguments,
                            static_cast<std::size_t>(function.linearization.work()));
  if (!slopes) return;
  Program compact = ProgramOf(graph, {nodes.values, *slopes, nodes.stddevs}, function);
  if (compact.work() < function.linearization.work())
    function.compact_linearization = std::move(compact);
}

void AddSparseLinearization(Graph& graph, const LinearizationNodes& nodes, Function& function) {
  constexpr std::size_t kFewestDenseStates = 20;
  const std::size_t n = function.state_count;
  const auto by_states = static_cast<std::size_t>(std::ranges::count(function.has_slope, true));
  const bool is_dense = n >= kFewestDenseStates && 2 * by_states > n * n;
  if (n <= kMostCompiledStates && !is_dense) return;

  std::vector<NodeId> values(nodes.values.begin(), nodes.values.end());
  std::vector<NodeId> slopes;
  std::ranges::remove_copy(nodes.slopes, std::back_inserter(slopes), Graph::kZero);
  const auto own = std::span(slopes).first(by_states);
  if (function.linear &&
      std::ranges::all_of(own, [&](NodeId slope) { return graph.IsConstant(slope); })) {
    for (const NodeId slope : own) function.constant_slopes.push_back(graph[slope].value);
    std::unordered_map<NodeId, NodeId> zeros;
    for (std::size_t i = 0; i < n; ++i) zeros.emplace(graph.Variable(i), Graph::kZero);
    values = graph.Substitute(values, zeros);
  }
  function.sparse_linearization = ProgramOf(
      graph, {values, std::span(slopes).subspan(function.constant_slopes.size()), nodes.stddevs},
      function);
}

}  // namespace kalmand
