#include "core/expression/parser.h"

#include <charconv>
#include <vector>

#include "core/text.h"

namespace kalmand {
namespace {

constexpr int kMaxDepth = 200;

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

class Parser {
 public:
  Parser(std::string_view text, std::string_view field, const Scope& scope, Graph& graph)
      : text_(text), field_(field), scope_(scope), graph_(graph) {}

  NodeId WholeExpression() {
    const NodeId value = Expression();
    if (Here() < text_.size()) Expected("an operator or the end");
    return value;
  }

  Equation WholeEquation() {
    Equation equation;
    const std::size_t start = Here();
    equation.name = Name();
    if (Take("(")) {
      if (equation.name != "d" && equation.name != "next") {
        Fail(start, "an equation begins with 'd(state) =', 'next(state) =' or 'helper ='");
      }
      equation.kind = equation.name == "d" ? Equation::Kind::kRate : Equation::Kind::kNext;
      equation.name = Name();
      Require(")");
    }
    Require("=");
    equation.value = WholeExpression();
    return equation;
  }

 private:
  NodeId Expression() {
    const NodeId left = Sum();
    for (const auto& [symbol, op, swapped] : kComparisons) {
      if (!Take(symbol)) continue;
      const NodeId right = Sum();
      return swapped ? graph_.Make(op, right, left) : graph_.Make(op, left, right);
    }
    return left;
  }

  NodeId Sum() { return Chain(&Parser::Product, {"+", Op::kAdd}, {"-", Op::kSubtract}); }
  NodeId Product() { return Chain(&Parser::Signed, {"*", Op::kMultiply}, {"/", Op::kDivide}); }

  // Operands joined from the left by either of two operators.
  NodeId Chain(NodeId (Parser::*operand)(), Builtin first, Builtin second) {
    NodeId value = (this->*operand)();
    while (true) {
      const bool is_first = Take(first.name);
      if (!is_first && !Take(second.name)) return value;
      value = graph_.Make(is_first ? first.op : second.op, value, (this->*operand)());
    }
  }

  NodeId Signed() {
    if (++depth_ > kMaxDepth) Fail(Here(), "nested deeper than " + Counted(kMaxDepth, "level"));
    NodeId value = Graph::kZero;
    if (Take("-")) {
      value = graph_.Make(Op::kNegate, Signed());
    } else if (Take("+")) {
      value = Signed();
    } else {
      value = Atom();
      if (Take("**")) Fail(position_ - 2, "a power is written with '^'");
      if (Take("^")) value = graph_.Make(Op::kPower, value, Signed());
    }
    --depth_;
    return value;
  }

  NodeId Atom() {
    if (Take("(")) {
      const NodeId value = Expression();
      Require(")");
      return value;
    }
    const std::size_t start = Here();
    if (start < text_.size() && (IsDigit(text_[start]) || text_[start] == '.')) return Number();
    if (NameLength(text_.substr(start)) == 0) Expected("a number, a name or '('");
    const std::string_view name = Name();
    return Take("(") ? Call(name, start) : Lookup(name, start);
  }

  NodeId Number() {
    double value = 0;
    const auto [end, error] = std::from_chars(&text_[position_], text_.end(), value);
    if (error == std::errc::result_out_of_range) Fail(position_, "the number is out of range");
    if (error != std::errc()) Expected("a number");
    position_ = static_cast<std::size_t>(end - text_.data());
    return graph_.Constant(value);
  }

  NodeId Lookup(std::string_view name, std::size_t start) {
    if (const auto found = scope_.find(name); found != scope_.end()) return found->second;
    if (name == "pi") return graph_.Constant(std::numbers::pi);
    if (name == "dt") Fail(start, "'dt' exists only in discrete dynamics");
    std::vector<std::string> known;
    for (const auto& entry : scope_) known.push_back(entry.first);
    known.emplace_back("pi");
    Fail(start, "unknown name " + Quoted(name) + NearestHint(name, known));
  }

  NodeId Call(std::string_view name, std::size_t start) {
    const auto* const function = std::ranges::find(kFunctions, name, &Builtin::name);
    if (function == kFunctions.end()) {
      if (scope_.contains(name)) Fail(start, Quoted(name) + " is not a function; is '*' missing?");
      std::vector<std::string> known;
      known.reserve(kFunctions.size());
      for (const Builtin& builtin : kFunctions) known.emplace_back(builtin.name);
      Fail(start, "unknown function " + Quoted(name) + NearestHint(name, known));
    }
    std::vector<NodeId> operands = {Expression()};
    while (Take(",")) operands.push_back(Expression());
    Require(")");

    const Op op = function->op;
    const auto arity = static_cast<std::size_t>(Arity(op));
    if (op == Op::kHypot && operands.size() > arity) return Norm(operands);
    while ((op == Op::kMin || op == Op::kMax) && operands.size() > arity) {
      const NodeId last = operands.back();
      operands.pop_back();
      operands.back() = graph_.Make(op, operands.back(), last);
    }
    if (operands.size() != arity) {
      Fail(start, Quoted(name) + " takes " + Counted(arity, "argument") + ", not " +
                      std::to_string(operands.size()));
    }
    operands.resize(3, Graph::kZero);
    return graph_.Make(op, operands[0], operands[1], operands[2]);
  }

  // Unlike nested hypots, this is smooth where only two operands are 0.
  NodeId Norm(const std::vector<NodeId>& operands) {
    NodeId sum = Graph::kZero;
    for (const NodeId x : operands) {
      sum = graph_.Make(Op::kAdd, sum, graph_.Make(Op::kMultiply, x, x));
    }
    return graph_.Make(Op::kSqrt, sum);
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
  std::size_t position_ = 0;
  int depth_ = 0;
};

}  // namespace

bool IsIdentifier(std::string_view name) {
  return !name.empty() && NameLength(name) == name.size();
}

NodeId ParseExpression(std::string_view text, std::string_view field, const Scope& scope,
                       Graph& graph) {
  return Parser(text, field, scope, graph).WholeExpression();
}

Equation ParseEquation(std::string_view text, std::string_view field, const Scope& scope,
                       Graph& graph) {
  return Parser(text, field, scope, graph).WholeEquation();
}

}  // namespace kalmand
