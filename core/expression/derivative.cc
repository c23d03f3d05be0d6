#include "core/expression/derivative.h"

#include "core/base/work.h"
#include "core/expression/term.h"

namespace kalmand {
namespace {

// The chain rule for node `id`, given its operands' derivatives.
Term Differentiate(Graph& graph, NodeId id, const std::array<NodeId, 3>& slopes) {
  const Node node = graph[id];
  const auto term = [&](NodeId of) { return Term{&graph, of}; };
  const auto number = [&](double value) { return term(graph.Constant(value)); };
  const Term f = term(id);
  const Term a = term(node.operands[0]);
  const Term b = term(node.operands[1]);
  const Term da = term(slopes[0]);
  const Term db = term(slopes[1]);
  const Term zero = term(Graph::kZero);
  const Term one = term(Graph::kOne);

  // A central difference.
  const auto across = [&](double step_a, double step_b) {
    const auto at = [&](double sign) {
      return term(graph.Look(graph.lookups()[node.variable], (sign * step_a + a).id,
                             (sign * step_b + b).id));
    };
    return step_a + step_b == 0 ? zero : 0.5 / (step_a + step_b) * (at(1) - at(-1));
  };
  const double spacing = node.op == Op::kLookup ? graph.lookups()[node.variable]->spacing() : 0;

  // clang-format off
  switch (node.op) {
    case Op::kNegate: return -da;
    case Op::kSin: return a.Under(Op::kCos) * da;
    case Op::kCos: return -a.Under(Op::kSin) * da;
    case Op::kTan: return (one + f * f) * da;
    case Op::kAsin: return da / ((one - a) * (one + a)).Under(Op::kSqrt);
    case Op::kAcos: return -da / ((one - a) * (one + a)).Under(Op::kSqrt);
    case Op::kAtan: return da / (one + a * a);
    case Op::kSinc: return a.Under(Op::kSincSlope).With(Op::kScale, da);
    case Op::kSincSlope:
      return Choose(a, -a.Under(Op::kSinc) - number(2) * f / a, number(-1.0 / 3)) * da;
    case Op::kTanh: return (one - f * f) * da;
    case Op::kSqrt: return da / (number(2) * f);
    case Op::kExp: return f * da;
    case Op::kLog: return da / a;
    case Op::kAbs: return (zero.With(Op::kLess, a) - a.With(Op::kLess, zero)) * da;
    case Op::kWrap: return da;
    case Op::kAdd: return da + db;
    case Op::kSubtract: return da - db;
    // A zero factor hides the other's kink: the drag v * hypot(u, v) has slope 0 at rest.
    case Op::kMultiply:
    case Op::kScale: return b.With(Op::kScale, da) + a.With(Op::kScale, db);
    case Op::kDivide: return (da - f.With(Op::kScale, db)) / b;
    case Op::kPower:
      return b.With(Op::kScale, a.With(Op::kPower, b - one)).With(Op::kScale, da) +
             f.With(Op::kScale, a.Under(Op::kLog)) * db;
    case Op::kAtan2: return (b * da - a * db) / (a * a + b * b);
    case Op::kHypot: return (a * da + b * db) / f;
    case Op::kMin: return Choose(a.With(Op::kLessOrEqual, b), da, db);
    case Op::kMax: return Choose(b.With(Op::kLessOrEqual, a), da, db);
    case Op::kLookup: return across(spacing, 0) * da + across(0, spacing) * db;
    case Op::kIf: return Choose(a, db, term(slopes[2]));
    case Op::kConstant:
    case Op::kVariable:
    case Op::kFloor:
    case Op::kLess:
    case Op::kLessOrEqual:
    case Op::kEqual:
    case Op::kNotEqual: break;
  }
  // clang-format on
  return zero;
}

// Where the only moving operand is flat on one side of a branch, so is the result, however steep
// the function: sqrt(max(x, 0)) has slope 0 below 0. So the rule goes inside the branch.
NodeId DifferentiateByBranch(Graph& graph, NodeId id, std::array<NodeId, 3> slopes) {
  const auto moves = [](NodeId slope) { return slope != Graph::kZero; };
  NodeId& slope = *std::ranges::find_if(slopes, moves);
  const Node branch = graph[slope];
  const auto [condition, yes, no] = branch.operands;
  if (std::ranges::count_if(slopes, moves) > 1 || branch.op != Op::kIf || moves(yes) == moves(no)) {
    return Differentiate(graph, id, slopes).id;
  }
  slope = moves(yes) ? yes : no;
  const NodeId inside = Differentiate(graph, id, slopes).id;
  return moves(yes) ? graph.Make(Op::kIf, condition, inside, Graph::kZero)
                    : graph.Make(Op::kIf, condition, Graph::kZero, inside);
}

}  // namespace

NodeId PartialSlope(Graph& graph, NodeId id, std::size_t operand) {
  std::array<NodeId, 3> slopes{};
  slopes[operand] = Graph::kOne;
  return Differentiate(graph, id, slopes).id;
}

std::vector<NodeId> Jacobian(Graph& graph, std::span<const NodeId> roots, std::size_t first,
                             std::size_t count) {
  const std::vector<NodeId> order = graph.Reachable(roots);
  WorkLimit::Spend(static_cast<double>(count) * (4 * static_cast<double>(order.size()) +
                                                 kWorkToKeep * static_cast<double>(roots.size())));
  std::vector<NodeId> slopes(graph.size(), Graph::kZero);
  std::vector<NodeId> jacobian;
  for (std::size_t variable = first; variable < first + count; ++variable) {
    for (const NodeId id : order) {
      const Node& node = graph[id];
      if (node.op == Op::kVariable) {
        slopes[id] = node.variable == variable ? Graph::kOne : Graph::kZero;
      } else if (std::ranges::all_of(node.operands,
                                     [&](NodeId of) { return slopes[of] == Graph::kZero; })) {
        slopes[id] = Graph::kZero;
      } else if (const NodeId first_slope = slopes[node.operands[0]];
                 node.op == Op::kAdd && slopes[node.operands[1]] == Graph::kZero) {
        slopes[id] = first_slope;  // Most of a long sum.
      } else {
        const auto [a, b, c] = node.operands;
        slopes[id] = DifferentiateByBranch(graph, id, {slopes[a], slopes[b], slopes[c]});
      }
    }
    for (const NodeId root : roots) jacobian.push_back(slopes[root]);
  }
  return jacobian;
}

}  // namespace kalmand
