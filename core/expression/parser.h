// The expression language:
//
//   expression = sum [("<" | "<=" | ">" | ">=" | "==" | "!=") sum]
//   sum        = product {("+" | "-") product}
//   product    = signed {("*" | "/") signed}
//   signed     = ("+" | "-") signed | atom ["^" signed]
//   atom       = number | name | name "(" expression {"," expression} ")" | "(" expression ")"
//
// Errors are thrown as "field: column N: problem".
#pragma once

#include <functional>
#include <map>
#include <string>
#include <string_view>

#include "core/expression/graph.h"

namespace kalmand {

// The names that an expression may use, beside pi and the functions.
using Scope = std::map<std::string, NodeId, std::less<>>;

struct Equation {
  enum class Kind { kHelper, kRate, kNext };  // name = ..., d(name) = ..., next(name) = ...

  Kind kind = Kind::kHelper;
  std::string name;
  NodeId value = Graph::kZero;
};

// Letters, digits and underscores, not starting with a digit. Greek letters count.
bool IsIdentifier(std::string_view name);

NodeId ParseExpression(std::string_view text, std::string_view field, const Scope& scope,
                       Graph& graph);

Equation ParseEquation(std::string_view text, std::string_view field, const Scope& scope,
                       Graph& graph);

}  // namespace kalmand
