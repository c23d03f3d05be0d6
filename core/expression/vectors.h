// The expression language's vectors and its functions of them.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/expression/term.h"

namespace kalmand {

// One number; x and y; x, y and z; or w, x, y and z.
using Value = std::vector<NodeId>;

inline constexpr std::size_t kLongestVector = 4;

// "xy", "xyz" or "wxyz". Empty for a number.
std::string_view ComponentsOf(std::size_t size);

// "name.x" and so on, or just the name for a number.
std::vector<std::string> ComponentNames(std::string_view name, std::size_t size);

// "a number" or "a vector of 3".
std::string KindOfValue(std::size_t size);

template <std::size_t Size>
std::array<Term, Size> TermsOf(Graph& graph, std::span<const NodeId> value) {
  std::array<Term, Size> terms{};
  for (std::size_t i = 0; i < Size; ++i) terms[i] = {&graph, value[i]};
  return terms;
}

template <typename Terms>
Value ValueOf(const Terms& terms) {
  Value value;
  for (const Term& term : terms) value.push_back(term.id);
  return value;
}

struct VectorFunction {
  std::string_view name;
  // Each argument's size. Those that are 0 may have any, but the same.
  std::vector<std::size_t> sizes;
  Value (*make)(Graph& graph, std::span<const Value> arguments);
};

std::span<const VectorFunction> VectorFunctions();

}  // namespace kalmand
