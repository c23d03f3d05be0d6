// Expressions as a graph in which equal subexpressions are one node. A node's operands always
// have smaller ids, so every pass is a loop over ids and no input can overflow the stack.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <unordered_map>
#include <vector>

#include "core/base/operation.h"
#include "core/expression/lookup.h"

namespace kalmand {

using NodeId = std::uint32_t;

struct Node {
  Op op = Op::kConstant;
  std::array<NodeId, 3> operands{};  // Unused ones are Graph::kZero.
  double value = 0;                  // Of a constant.
  std::uint32_t variable = 0;        // Of a variable or a lookup: its index.
};

// Not thread-safe. Throws Error past kMaxNodes.
class Graph {
 public:
  static constexpr NodeId kZero = 0;
  static constexpr NodeId kOne = 1;
  static constexpr std::size_t kMaxNodes = 1'000'000;

  Graph();

  NodeId Constant(double value);
  NodeId Variable(std::size_t index);
  // Folds constants and drops identities such as x + 0 and x * 1.
  NodeId Make(Op op, NodeId a, NodeId b = kZero, NodeId c = kZero);

  NodeId Look(const LookupPtr& lookup, NodeId a, NodeId b);
  // The roots, with these variables replaced.
  std::vector<NodeId> Substitute(std::span<const NodeId> roots,
                                 const std::unordered_map<NodeId, NodeId>& replacements);

  [[nodiscard]] const std::vector<LookupPtr>& lookups() const { return lookups_; }
  const Node& operator[](NodeId id) const { return nodes_[id]; }
  [[nodiscard]] std::size_t size() const { return nodes_.size(); }
  [[nodiscard]] bool IsConstant(NodeId id) const { return nodes_[id].op == Op::kConstant; }

  // The nodes that `roots` need, operands first.
  [[nodiscard]] std::vector<NodeId> Reachable(std::span<const NodeId> roots) const;

 private:
  struct Hash {
    std::size_t operator()(const Node& node) const;
  };
  struct Same {
    bool operator()(const Node& a, const Node& b) const;
  };

  std::optional<NodeId> Simplify(Op op, NodeId a, NodeId b, NodeId c);
  NodeId Intern(const Node& node);

  std::vector<Node> nodes_;
  std::vector<LookupPtr> lookups_;
  std::unordered_map<Node, NodeId, Hash, Same> ids_;
};

}  // namespace kalmand
