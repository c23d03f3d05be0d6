#include "core/expression/graph.h"

#include <bit>
#include <string>

#include "core/base/text.h"
#include "core/base/work.h"

namespace kalmand {

std::size_t Graph::Hash::operator()(const Node& node) const {
  auto hash = std::bit_cast<std::uint64_t>(node.value);
  for (const std::uint32_t part : {static_cast<std::uint32_t>(node.op), node.variable,
                                   node.operands[0], node.operands[1], node.operands[2]}) {
    hash = (std::rotl(hash, 23) ^ part) * 0x9e3779b97f4a7c15U;
  }
  return hash;
}

bool Graph::Same::operator()(const Node& a, const Node& b) const {
  return a.op == b.op && a.operands == b.operands && a.variable == b.variable &&
         std::bit_cast<std::uint64_t>(a.value) == std::bit_cast<std::uint64_t>(b.value);
}

Graph::Graph() {
  Constant(0);
  Constant(1);
}

NodeId Graph::Constant(double value) {
  return Intern({.op = Op::kConstant, .value = value == 0 ? 0 : value});
}

NodeId Graph::Variable(std::size_t index) {
  return Intern({.op = Op::kVariable, .variable = static_cast<std::uint32_t>(index)});
}

NodeId Graph::Make(Op op, NodeId a, NodeId b, NodeId c) {
  if (IsConstant(a) && IsConstant(b) && IsConstant(c)) {
    return Constant(Apply(op, nodes_[a].value, nodes_[b].value, nodes_[c].value));
  }
  if (const auto simpler = Simplify(op, a, b, c)) return *simpler;
  if ((op == Op::kAdd || op == Op::kMultiply) && a > b) std::swap(a, b);
  return Intern({.op = op, .operands = {a, b, c}});
}

NodeId Graph::Look(const LookupPtr& lookup, NodeId a, NodeId b) {
  const auto place =
      static_cast<std::uint32_t>(std::ranges::find(lookups_, lookup) - lookups_.begin());
  if (place == lookups_.size()) lookups_.push_back(lookup);
  return Intern({.op = Op::kLookup, .operands = {a, b, kZero}, .variable = place});
}

std::vector<NodeId> Graph::Substitute(std::span<const NodeId> roots,
                                      const std::unordered_map<NodeId, NodeId>& replacements) {
  std::unordered_map<NodeId, NodeId> images = replacements;
  for (const NodeId id : Reachable(roots)) {
    WorkLimit::Spend(50);
    Node node = nodes_[id];
    if (Arity(node.op) == 0) {
      images.try_emplace(id, id);
      continue;
    }
    for (NodeId& operand : node.operands) operand = images.at(operand);
    const auto [a, b, c] = node.operands;
    images[id] = node.op == Op::kLookup ? Intern(node) : Make(node.op, a, b, c);
  }
  std::vector<NodeId> results;
  results.reserve(roots.size());
  for (const NodeId root : roots) results.push_back(images.at(root));
  return results;
}

std::optional<NodeId> Graph::Simplify(Op op, NodeId a, NodeId b, NodeId c) {
  switch (op) {
    case Op::kNegate:
      if (nodes_[a].op == Op::kNegate) return nodes_[a].operands[0];
      break;
    case Op::kAdd:
      if (a == kZero) return b;
      if (b == kZero) return a;
      break;
    case Op::kSubtract:
      if (b == kZero) return a;
      if (a == kZero) return Make(Op::kNegate, b);
      break;
    case Op::kScale:
      if (IsConstant(a) || IsConstant(b)) return Make(Op::kMultiply, a, b);
      break;
    case Op::kMultiply:
      if (a == kZero || b == kZero) return kZero;
      if (a == kOne) return b;
      if (b == kOne) return a;
      break;
    case Op::kDivide:
      if (a == kZero || b == kOne) return a;
      break;
    case Op::kPower:
      if (b == kZero) return kOne;
      if (b == kOne) return a;
      if (IsConstant(b) && nodes_[b].value == 2) return Make(Op::kMultiply, a, a);
      break;
    case Op::kIf:
      if (b == c || a == kOne) return b;
      if (a == kZero) return c;
      break;
    default:
      break;
  }
  return std::nullopt;
}

NodeId Graph::Intern(const Node& node) {
  const auto [found, added] = ids_.try_emplace(node, static_cast<NodeId>(nodes_.size()));
  if (added) nodes_.push_back(node);
  WorkLimit::Spend(added ? kWorkToKeep : 50);
  if (nodes_.size() > kMaxNodes) {
    Reject("model", "its expressions and their derivatives need more than the limit of " +
                        Counted(kMaxNodes, "operation"));
  }
  return found->second;
}

std::vector<NodeId> Graph::Reachable(std::span<const NodeId> roots) const {
  WorkLimit::Spend(10 * static_cast<double>(nodes_.size()));
  std::vector<bool> needed(nodes_.size());
  for (const NodeId root : roots) needed[root] = true;
  std::vector<NodeId> order;
  for (auto id = static_cast<NodeId>(nodes_.size()); id-- > 0;) {
    if (!needed[id]) continue;
    order.push_back(id);
    for (const NodeId operand : nodes_[id].operands) needed[operand] = true;
  }
  std::ranges::reverse(order);
  return order;
}

}  // namespace kalmand
