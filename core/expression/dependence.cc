#include "core/expression/dependence.h"
#include "core/base/work.h"

namespace kalmand {
namespace {

Degree Combine(Op op, Degree a, Degree b, Degree c) {
  const Degree worst = std::max({a, b, c});
  if (worst == Degree::kFree) return worst;
  if (IsStepwise(op)) return Degree::kStepwise;
  const Degree curved = std::max(worst, Degree::kCurved);
  switch (op) {
    case Op::kNegate:
    case Op::kAdd:
    case Op::kSubtract:
      return worst;
    case Op::kMultiply:
    case Op::kScale:
      return a == Degree::kFree || b == Degree::kFree ? worst : curved;
    case Op::kDivide:
      return b == Degree::kFree ? worst : curved;
    case Op::kIf:
      return a == Degree::kFree ? worst : Degree::kStepwise;
    default:
      return curved;
  }
}

}  // namespace

Dependence::Dependence(const Graph& graph,
                       const std::function<bool(std::size_t)>& is_chosen_variable)
    : degrees_(graph.size(), Degree::kFree) {
  WorkLimit::Spend(5 * static_cast<double>(graph.size()));
  for (NodeId id = 0; id < graph.size(); ++id) {
    const Node& node = graph[id];
    if (node.op == Op::kVariable) {
      if (is_chosen_variable(node.variable)) degrees_[id] = Degree::kAffine;
    } else {
      const auto [a, b, c] = node.operands;
      degrees_[id] = Combine(node.op, Of(a), Of(b), Of(c));
    }
  }
}

Degree Dependence::Worst(std::span<const NodeId> ids) const {
  Degree worst = Degree::kFree;
  for (const NodeId id : ids) worst = std::max(worst, Of(id));
  return worst;
}

}  // namespace kalmand
