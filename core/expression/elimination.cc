#include "core/expression/elimination.h"

#include <map>
#include <set>
#include <utility>

#include "core/expression/derivative.h"

namespace kalmand {
namespace {

struct Edge {
  NodeId slope = Graph::kZero;
  // Whether a slope of 0 hides a kink before it, as in Jacobian's rules.
  bool hides = true;
};

bool HidesKinks(Op op) {
  return op == Op::kMultiply || op == Op::kScale || op == Op::kSinc || op == Op::kIf ||
         op == Op::kMin || op == Op::kMax || op == Op::kPower || op == Op::kDivide;
}

// Its vertices are the graph's nodes, and then one more for each root.
class SlopeNetwork {
 public:
  SlopeNetwork(Graph& graph, std::span<const NodeId> roots, std::size_t count)
      : graph_(graph),
        first_root_(static_cast<NodeId>(graph.size())),
        vertices_(graph.size() + roots.size()) {
    std::vector<bool> moves(graph.size());
    for (const NodeId id : graph.Reachable(roots)) {
      const Node node = graph[id];
      moves[id] = node.op == Op::kVariable && node.variable < count;
      for (std::size_t k = 0; std::cmp_less(k, Arity(node.op)); ++k) {
        const NodeId slope = moves[node.operands[k]] ? PartialSlope(graph, id, k) : Graph::kZero;
        if (slope == Graph::kZero) continue;
        Connect(node.operands[k], id, {slope, HidesKinks(node.op) || graph.IsConstant(slope)});
        moves[id] = true;
        inner_.insert(id);
      }
    }
    for (NodeId sink = first_root_; const NodeId root : roots) {
      if (moves[root]) Connect(root, sink, {Graph::kOne});
      ++sink;
    }
  }

  bool EliminateAll(std::size_t most_products) {
    for (const NodeId id : inner_) Queue(id);
    while (!queue_.empty()) {
      const auto [cost, cheapest] = queue_.extract(queue_.begin()).value();
      if (!inner_.contains(cheapest) || cost != CostOf(cheapest)) continue;
      const std::size_t products = vertices_[cheapest].from.size() * vertices_[cheapest].to.size();
      if (products > most_products) return false;
      most_products -= products;
      Eliminate(cheapest);
    }
    return true;
  }

  [[nodiscard]] std::vector<NodeId> Slopes(std::size_t count) const {
    const auto roots = std::span(vertices_).subspan(first_root_);
    std::vector<NodeId> slopes(roots.size() * count, Graph::kZero);
    for (std::size_t i = 0; i < roots.size(); ++i) {
      for (const auto& [source, edge] : roots[i].from)
        slopes[i + graph_[source].variable * roots.size()] = edge.slope;
    }
    return slopes;
  }

 private:
  struct Vertex {
    std::map<NodeId, Edge> from;
    std::set<NodeId> to;
  };

  // The edges that it may add, less those that it takes away.
  [[nodiscard]] std::ptrdiff_t CostOf(NodeId id) const {
    return (std::ssize(vertices_[id].from) - 1) * (std::ssize(vertices_[id].to) - 1);
  }

  void Queue(NodeId id) { queue_.emplace(CostOf(id), id); }

  void Connect(NodeId from, NodeId to, const Edge& edge) {
    Edge& sum = vertices_[to].from[from];
    sum = {graph_.Make(Op::kAdd, sum.slope, edge.slope), sum.hides && edge.hides};
    vertices_[from].to.insert(to);
  }

  void Eliminate(NodeId id) {
    const Vertex vertex = std::exchange(vertices_[id], {});
    for (const NodeId target : vertex.to) {
      const Edge out = vertices_[target].from.extract(id).mapped();
      for (const auto& [source, in] : vertex.from) {
        Connect(source, target,
                {graph_.Make(out.hides ? Op::kScale : Op::kMultiply, out.slope, in.slope),
                 out.hides && in.hides});
      }
    }
    for (const NodeId target : vertex.to) Queue(target);
    for (const auto& entry : vertex.from) {
      vertices_[entry.first].to.erase(id);
      Queue(entry.first);
    }
    inner_.erase(id);
  }

  Graph& graph_;
  NodeId first_root_;
  std::vector<Vertex> vertices_;
  std::set<NodeId> inner_;                             // Those that are still to go.
  std::set<std::pair<std::ptrdiff_t, NodeId>> queue_;  // By cost. Some entries are out of date.
};

}  // namespace

std::optional<std::vector<NodeId>> JacobianByElimination(Graph& graph,
                                                         std::span<const NodeId> roots,
                                                         std::size_t count,
                                                         std::size_t most_products) {
  SlopeNetwork network(graph, roots, count);
  if (!network.EliminateAll(most_products)) return std::nullopt;
  return network.Slopes(count);
}

}  // namespace kalmand
