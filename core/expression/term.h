// Operators on graph nodes.
#pragma once

#include "core/expression/graph.h"

namespace kalmand {

// A node with arithmetic, so that rules read as formulas.
struct Term {
  Graph* graph;
  NodeId id;

  [[nodiscard]] Term With(Op op, Term other) const {
    return {graph, graph->Make(op, id, other.id)};
  }
  [[nodiscard]] Term Under(Op op) const { return {graph, graph->Make(op, id)}; }
  [[nodiscard]] Term Number(double value) const { return {graph, graph->Constant(value)}; }
  Term operator+(Term other) const { return With(Op::kAdd, other); }
  Term operator-(Term other) const { return With(Op::kSubtract, other); }
  Term operator*(Term other) const { return With(Op::kMultiply, other); }
  Term operator/(Term other) const { return With(Op::kDivide, other); }
  Term operator-() const { return Under(Op::kNegate); }
};

inline Term operator*(double factor, Term term) { return term.Number(factor) * term; }
inline Term operator+(double offset, Term term) { return term.Number(offset) + term; }
inline Term operator-(double offset, Term term) { return term.Number(offset) - term; }

inline Term Choose(Term condition, Term yes, Term no) {
  return {condition.graph, condition.graph->Make(Op::kIf, condition.id, yes.id, no.id)};
}

}  // namespace kalmand
