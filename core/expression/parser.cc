#include "core/expression/parser.h"

#include <charconv>
#include <vector>

#include "core/base/text.h"

namespace kalmand {
namespace {

constexpr int kMaxDepth = 200;
constexpr std::size_t kMaxLength = 1'000'000;

struct Builtin {
  std::string_view name;
  Op op;
};

constexpr auto kFunctions = std::to_array<Builtin>({
    {"sin", Op::kSin},   {"cos", Op::kCos},     {"tan", Op::kTan},     {"asin", Op::kAsin},
    {"acos", Op::kAcos}, {"atan", Op::kAtan},   {"atan2", Op::kAtan2}, {"sinc", Op::kSinc},
    {"tanh", Op::kTanh}, {"sqrt", Op::kSqrt},   {"exp", Op::kExp},     {"log", Op::kLog},
    {"abs", Op::kAbs},   {"min", Op::kMin},     {"max", Op::kMax},     {"hypot", Op::kHypot},
    {"if", Op::kIf},     {"floor", Op::kFloor}, {"wrap", Op::kWrap},
});

// What other languages call a function, and what to write here.
constexpr auto kForeignFunctions = std::to_array<std::pair<std::string_view, std::string_view>>({
    {"pow", "a ^ b"},
    {"power", "a ^ b"},
    {"square", "x ^ 2"},
    {"sqr", "x ^ 2"},
    {"ln", "log(x)"},
    {"log10", "log(x) / log(10)"},
    {"log2", "log(x) / log(2)"},
    {"fabs", "abs(x)"},
    {"arcsin", "asin(x)"},
    {"arccos", "acos(x)"},
    {"arctan", "atan(x)"},
    {"arctan2", "atan2(y, x)"},
    {"sign", "(x > 0) - (x < 0)"},
    {"sgn", "(x > 0) - (x < 0)"},
    {"ceil", "-floor(-x)"},
    {"round", "floor(x + 0.5)"},
    {"mod", "a - b * floor(a / b)"},
    {"fmod", "a - b * floor(a / b)"},
    {"clamp", "min(max(x, low), high)"},
    {"clip", "min(max(x, low), high)"},
    {"radians", "x * pi / 180"},
    {"degrees", "x * 180 / pi"},
});

struct Comparison {
  std::string_view symbol;
  Op op;
  bool swapped;
};

constexpr auto kComparisons = std::to_array<Comparison>({
    {"<=", Op::kLessOrEqual, false},
    {">=", Op::kLessOrEqual, true},
    {"==", Op::kEqual, false},
    {"!=", Op::kNotEqual, false},
    {"<", Op::kLess, false},
    {">", Op::kLess, true},
});

bool IsDigit(char c) { return c >= '0' && c <= '9'; }

// The bytes in the name that begins `text`, or 0.
std::size_t NameLength(std::string_view text) {
  std::size_t length = 0;
  while (length < text.size()) {
    const char c = text[length];
    if ((c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_' ||
        (length > 0 && IsDigit(c))) {
      ++length;
    } else if ((c == '\xce' || c == '\xcf') && length + 1 < text.size()) {
      length += 2;  // U+0380 to U+03FF, the Greek letters.
    } else {
      break;
    }
  }
  return length;
}

// With `text` just after a function that takes a name: the length of "( name )", or 0, and that
// name.
std::pair<std::size_t, std::string_view> NameInBrackets(std::string_view text) {
  const auto skip = [&](std::size_t from) {
    return std::min(text.find_first_not_of(" \t\r\n", from), text.size());
  };
  const std::size_t open = skip(0);
  if (!text.substr(open).starts_with('(')) return {};
  const std::size_t first = skip(open + 1);
  const std::size_t length = NameLength(text.substr(first));
  const std::size_t close = skip(first + length);
  if (length == 0 || !text.substr(close).starts_with(')')) return {};
  return {close + 1, text.substr(first, length)};
}

// Such as "previous(x)", which a scope holds as one name.
std::string CallOf(std::string_view function, std::string_view name) {
  return std::string(function) + "(" + std::string(name) + ")";
}

bool TakesName(std::string_view function) {
  return function == "previous" || function == "age" || function == "accuracy";
}

class Parser {
 public:
  Parser(std::string_view text, std::string_view field, const Scope& scope, Graph& graph,
         const Lookups& lookups)
      : text_(text), field_(field), scope_(scope), graph_(graph), lookups_(lookups) {
    if (text.size() > kMaxLength)
      Reject(field, "is longer than the limit of " + Counted(kMaxLength, "byte"));
  }

  Value WholeExpression() {
    Value value = Expression();
    if (Here() < text_.size()) Expected("an operator or the end");
    return value;
  }

  Equation WholeEquation() {
    Equation equation;
    const std::size_t start = Here();
    equation.name = Target();
    if (Take("(")) {
      if (equation.name != "d" && equation.name != "next") {
        Fail(start, "an equation begins with 'd(state) =', 'next(state) =' or 'helper ='");
      }
      equation.kind = equation.name == "d" ? Equation::Kind::kRate : Equation::Kind::kNext;
      equation.name = Target();
      Require(")");
    }
    Require("=");
    equation.value = WholeExpression();
    return equation;
  }

 private:
  std::string Target() {
    const std::string name(Name());
    return Take(".") ? name + "." + std::string(Name()) : name;
  }

  Value Expression() {
    Value left = Sum();
    const std::size_t place = Here();
    for (const auto& [symbol, op, swapped] : kComparisons) {
      if (!Take(symbol)) continue;
      const Value right = Sum();
      return swapped ? Each(op, {right, left}, place) : Each(op, {left, right}, place);
    }
    return left;
  }

  Value Sum() { return Chain(&Parser::Product, {"+", Op::kAdd}, {"-", Op::kSubtract}); }
  Value Product() { return Chain(&Parser::Signed, {"*", Op::kMultiply}, {"/", Op::kDivide}); }

  // Operands joined from the left by either of two operators.
  Value Chain(Value (Parser::*operand)(), Builtin first, Builtin second) {
    Value value = (this->*operand)();
    while (true) {
      const std::size_t place = Here();
      const bool is_first = Take(first.name);
      if (!is_first && !Take(second.name)) return value;
      const Value right = (this->*operand)();
      if (is_first && first.op == Op::kMultiply && value.size() == 4 && right.size() > 1) {
        Fail(place, "'*' multiplies component by component; use compose() or rotate()");
      }
      value = Each(is_first ? first.op : second.op, {value, right}, place);
    }
  }

  Value Signed() {
    const std::size_t start = Here();
    if (++depth_ > kMaxDepth) Fail(start, "nested deeper than " + Counted(kMaxDepth, "level"));
    Value value;
    if (Take("-")) {
      value = Each(Op::kNegate, {Signed()}, start);
    } else if (Take("+")) {
      value = Signed();
    } else {
      value = Part();
      if (Take("**")) Fail(position_ - 2, "a power is written with '^'");
      if (Take("^")) value = Each(Op::kPower, {value, Signed()}, start);
    }
    --depth_;
    return value;
  }

  Value Part() {
    Value value = Atom();
    if (NameLength(text_.substr(std::min(Here() + 1, text_.size()))) == 0 || !Take("."))
      return value;
    const std::size_t start = Here();
    const std::string_view name = Name();
    const std::size_t index = ComponentsOf(value.size()).find(name);
    if (name.size() > 1 || index == std::string_view::npos) {
      Fail(start, KindOfValue(value.size()) + " has no component " + Quoted(name));
    }
    return {value[index]};
  }

  Value Atom() {
    const std::size_t start = Here();
    if (Take("(")) {
      Value value = Expression();
      Require(")");
      return value;
    }
    if (Take("[")) {
      Value joined;
      for (const Value& part : List("]")) joined.insert(joined.end(), part.begin(), part.end());
      if (joined.size() > kLongestVector) Fail(start, "a vector has at most 4 components");
      return joined;
    }
    if (start < text_.size() && (IsDigit(text_[start]) || text_[start] == '.')) return {Number()};
    if (NameLength(text_.substr(start)) == 0) Expected("a number, a name or '('");
    const std::string_view name = Name();
    return Take("(") ? Call(name, start) : Named(name, start);
  }

  std::vector<Value> List(std::string_view closing) {
    std::vector<Value> values = {Expression()};
    while (Take(",")) values.push_back(Expression());
    Require(closing);
    return values;
  }

  NodeId Number() {
    double value = 0;
    const auto [end, error] = std::from_chars(&text_[position_], text_.end(), value);
    if (error == std::errc::result_out_of_range) Fail(position_, "the number is out of range");
    if (error != std::errc()) Expected("a number");
    position_ = static_cast<std::size_t>(end - text_.data());
    return graph_.Constant(value);
  }

  Value Named(std::string_view name, std::size_t start) {
    if (Value value = FindValue(name, scope_); !value.empty()) return value;
    if (name == "pi") return {graph_.Constant(std::numbers::pi)};
    if (name == "dt") Fail(start, "'dt' exists only in discrete dynamics");
    std::vector<std::string> known;
    for (const auto& entry : scope_) {
      if (entry.first.starts_with(kInternalPrefix) || entry.first.find('(') != std::string::npos)
        continue;
      known.push_back(entry.first.substr(0, entry.first.find('.')));
    }
    known.emplace_back("pi");
    if (std::ranges::find(known, name) != known.end()) {
      Fail(start, Quoted(name) + " lacks a component: a vector has x and y, then z, then w");
    }
    Fail(start, "unknown name " + Quoted(name) + NearestHint(name, known));
  }

  Value CallOnName(std::string_view function, std::size_t start) {
    const std::size_t after = start + function.size();
    const auto [length, name] = NameInBrackets(text_.substr(after));
    Value value = FindValue(CallOf(function, name), scope_);
    if (value.empty()) {
      Fail(start, function == "age" ? "'age' takes a whole input's name"
                  : function == "accuracy"
                      ? "'accuracy' takes a sensor's name"
                      : "'previous' is for a sensor's equations and outputs, and "
                        "takes a whole state's name");
    }
    position_ = after + length;
    return value;
  }

  Value Call(std::string_view name, std::size_t start) {
    if (TakesName(name) && !scope_.contains(name)) return CallOnName(name, start);
    if (const auto found = lookups_.find(name); found != lookups_.end()) {
      return CallLookup(name, found->second, start);
    }
    const auto vectors = VectorFunctions();
    if (const auto found = std::ranges::find(vectors, name, &VectorFunction::name);
        found != vectors.end()) {
      return CallOnVectors(*found, start);
    }
    const auto* const function = std::ranges::find(kFunctions, name, &Builtin::name);
    if (function == kFunctions.end()) {
      if (scope_.contains(name)) Fail(start, Quoted(name) + " is not a function; is '*' missing?");
      for (const auto& [foreign, own] : kForeignFunctions) {
        if (name == foreign)
          Fail(start, "unknown function " + Quoted(name) + "; write " + std::string(own));
      }
      std::vector<std::string> known;
      known.reserve(kFunctions.size());
      for (const Builtin& builtin : kFunctions) known.emplace_back(builtin.name);
      for (const VectorFunction& other : vectors) known.emplace_back(other.name);
      Fail(start, "unknown function " + Quoted(name) + NearestHint(name, known));
    }
    std::vector<Value> operands = List(")");
    const Op op = function->op;
    const auto arity = static_cast<std::size_t>(Arity(op));
    if (op == Op::kHypot && operands.size() > arity) return Norm(operands, start);
    while ((op == Op::kMin || op == Op::kMax) && operands.size() > arity) {
      const Value last = operands.back();
      operands.pop_back();
      operands.back() = Each(op, {operands.back(), last}, start);
    }
    RequireCount(name, arity, operands.size(), start);
    return Each(op, operands, start);
  }

  Value CallOnVectors(const VectorFunction& function, std::size_t start) {
    const std::vector<Value> arguments = List(")");
    RequireCount(function.name, function.sizes.size(), arguments.size(), start);
    for (std::size_t i = 0; i < arguments.size(); ++i) {
      const std::size_t size = function.sizes[i] == 0 ? arguments[0].size() : function.sizes[i];
      if (arguments[i].size() == size) continue;
      Fail(start, "argument " + std::to_string(i + 1) + " of " + Quoted(function.name) +
                      " must be " + KindOfValue(size) + ", not " +
                      KindOfValue(arguments[i].size()));
    }
    return function.make(graph_, arguments);
  }

  Value CallLookup(std::string_view name, const Lookups::mapped_type& sources, std::size_t start) {
    const bool is_table = name == "lookup";
    const std::size_t place = Here();
    const std::string_view source = Name();
    const auto found = sources.find(source);
    if (found == sources.end()) {
      std::vector<std::string> known;
      for (const auto& entry : sources) known.push_back(entry.first);
      Fail(place, (is_table ? "unknown table " : "unknown map ") + Quoted(source) +
                      NearestHint(source, known));
    }
    Require(",");
    Value keys;
    for (const Value& part : List(")")) keys.insert(keys.end(), part.begin(), part.end());
    RequireCount(name, is_table ? 2 : 3, 1 + keys.size(), start);
    keys.resize(2, Graph::kZero);
    Value value;
    for (const LookupPtr& lookup : found->second)
      value.push_back(graph_.Look(lookup, keys[0], keys[1]));
    return value;
  }

  void RequireCount(std::string_view name, std::size_t wanted, std::size_t given,
                    std::size_t start) {
    if (given == wanted) return;
    Fail(start,
         Quoted(name) + " takes " + Counted(wanted, "argument") + ", not " + std::to_string(given));
  }

  // Component by component. A number stands for each.
  Value Each(Op op, const std::vector<Value>& operands, std::size_t place) {
    Value result(std::ranges::max(operands, {}, &Value::size).size());
    for (std::size_t i = 0; i < result.size(); ++i) {
      std::array<NodeId, 3> own{};
      for (std::size_t k = 0; const Value& operand : operands) {
        if (operand.size() != 1 && operand.size() != result.size()) {
          Fail(place,
               KindOfValue(operand.size()) + " does not go with " + KindOfValue(result.size()));
        }
        own[k++] = operand[operand.size() == 1 ? 0 : i];
      }
      result[i] = graph_.Make(op, own[0], own[1], own[2]);
    }
    return result;
  }

  // Unlike nested hypots, this is smooth where only two operands are 0.
  Value Norm(const std::vector<Value>& operands, std::size_t place) {
    Value sum = {Graph::kZero};
    for (const Value& x : operands)
      sum = Each(Op::kAdd, {sum, Each(Op::kMultiply, {x, x}, place)}, place);
    return Each(Op::kSqrt, {sum}, place);
  }

  std::string_view Name() {
    const std::size_t length = NameLength(text_.substr(Here()));
    if (length == 0) Expected("a name");
    position_ += length;
    return text_.substr(position_ - length, length);
  }

  // Skips spaces and returns the position.
  std::size_t Here() {
    position_ = std::min(text_.find_first_not_of(" \t\r\n", position_), text_.size());
    return position_;
  }

  bool Take(std::string_view symbol) {
    if (!text_.substr(Here()).starts_with(symbol)) return false;
    position_ += symbol.size();
    return true;
  }

  void Require(std::string_view symbol) {
    if (!Take(symbol)) Expected(Quoted(symbol));
  }

  [[noreturn]] void Expected(const std::string& what) {
    const std::string_view rest = text_.substr(Here());
    Fail(position_, "expected " + what + ", found " + (rest.empty() ? "the end" : Quoted(rest)));
  }

  [[noreturn]] void Fail(std::size_t position, const std::string& problem) const {
    const auto characters = std::ranges::count_if(text_.substr(0, position), [](char c) {
      return (static_cast<unsigned char>(c) & 0xc0U) != 0x80;
    });
    Reject(field_, "column " + std::to_string(characters + 1) + ": " + problem);
  }

  std::string_view text_;
  std::string_view field_;
  const Scope& scope_;
  Graph& graph_;
  const Lookups& lookups_;
  std::size_t position_ = 0;
  int depth_ = 0;
};

}  // namespace

std::vector<std::string> NamesIn(std::string_view text) {
  std::vector<std::string> names;
  for (bool is_component = false; !text.empty();) {
    std::size_t length = NameLength(text);
    if (length > 0 && !is_component) {
      names.emplace_back(text.substr(0, length));
      if (const auto [more, state] = NameInBrackets(text.substr(length));
          TakesName(names.back()) && more > 0) {
        names.back() = CallOf(names.back(), state);
        length += more;
      }
    }
    // What follows a point or a digit is a component or an exponent.
    is_component = length == 0 && (text[0] == '.' || IsDigit(text[0]));
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return names;
}

bool IsIdentifier(std::string_view name) {
  return !name.empty() && NameLength(name) == name.size();
}

bool IsScalarName(std::string_view name) {
  const std::string_view rest = name.substr(NameLength(name));
  return rest.size() < name.size() &&
         (rest.empty() || (rest.size() == 2 && rest[0] == '.' && rest[1] >= 'w' && rest[1] <= 'z'));
}

Value FindValue(std::string_view name, const Scope& scope) {
  for (const std::size_t size : {1, 4, 3, 2}) {
    Value value;
    for (const std::string& component : ComponentNames(name, size)) {
      if (const auto found = scope.find(component); found != scope.end())
        value.push_back(found->second);
    }
    if (value.size() == size) return value;
  }
  return {};
}

Value ParseValue(std::string_view text, std::string_view field, const Scope& scope, Graph& graph,
                 const Lookups& lookups) {
  return Parser(text, field, scope, graph, lookups).WholeExpression();
}

NodeId ParseExpression(std::string_view text, std::string_view field, const Scope& scope,
                       Graph& graph, const Lookups& lookups) {
  const Value value = ParseValue(text, field, scope, graph, lookups);
  if (value.size() > 1) Reject(field, "must be a number, not " + KindOfValue(value.size()));
  return value[0];
}

Equation ParseEquation(std::string_view text, std::string_view field, const Scope& scope,
                       Graph& graph, const Lookups& lookups) {
  return Parser(text, field, scope, graph, lookups).WholeEquation();
}

}  // namespace kalmand
