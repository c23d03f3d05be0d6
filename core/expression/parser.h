// The expression language:
//
//   expression = sum [("<" | "<=" | ">" | ">=" | "==" | "!=") sum]
//   sum        = product {("+" | "-") product}
//   product    = signed {("*" | "/") signed}
//   signed     = ("+" | "-") signed | part ["^" signed]
//   part       = atom {"." ("w" | "x" | "y" | "z")}
//   atom       = number | name | name "(" expression {"," expression} ")" | "(" expression ")"
//              | "[" expression {"," expression} "]" | "previous" "(" name ")"
//
// Operators and functions of numbers act on each component of a vector. Errors are thrown as
// "field: column N: problem".
#pragma once

#include <functional>
#include <map>
#include <string>
#include <string_view>

#include "core/expression/vectors.h"

namespace kalmand {

// The names that an expression may use, beside pi and the functions. A vector is there as its
// components, such as "v.x".
using Scope = std::map<std::string, NodeId, std::less<>>;

struct Equation {
  enum class Kind { kHelper, kRate, kNext };  // name = ..., d(name) = ..., next(name) = ...

  Kind kind = Kind::kHelper;
  std::string name;
  Value value;
};

// Letters, digits and underscores, not starting with a digit. Greek letters count.
bool IsIdentifier(std::string_view name);
// That, or that and a component.
bool IsScalarName(std::string_view name);

// The names in some text, in order, whether or not it parses. A call of `previous` on a name comes
// as one name, "previous(x)", which is also how a scope holds it.
std::vector<std::string> NamesIn(std::string_view text);

// Names that begin with this are the compiler's own, and are never suggested.
inline constexpr std::string_view kInternalPrefix = "__stddev";

// The number or the vector of this name. Empty if there is none.
Value FindValue(std::string_view name, const Scope& scope);

Value ParseValue(std::string_view text, std::string_view field, const Scope& scope, Graph& graph,
                 const Lookups& lookups = {});
// One number.
NodeId ParseExpression(std::string_view text, std::string_view field, const Scope& scope,
                       Graph& graph, const Lookups& lookups = {});

Equation ParseEquation(std::string_view text, std::string_view field, const Scope& scope,
                       Graph& graph, const Lookups& lookups = {});

}  // namespace kalmand
