// The scalar operations that expressions are made of. NaN passes through all of them, except
// from the branch of an `if` that is not taken.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <numbers>

namespace kalmand {

enum class Op : std::uint8_t {
  kConstant,
  kVariable,
  // One operand.
  kNegate,
  kSin,
  kCos,
  kTan,
  kAsin,
  kAcos,
  kAtan,
  kSinc,
  kSincSlope,
  kTanh,
  kSqrt,
  kExp,
  kLog,
  kAbs,
  kFloor,
  kWrap,
  // Two.
  kAdd,
  kSubtract,
  kMultiply,
  kScale,  // a * b, but 0 wherever a is 0, even if b is not finite.
  kDivide,
  kPower,
  kAtan2,
  kHypot,
  kMin,
  kMax,
  kLess,
  kLessOrEqual,
  kEqual,
  kNotEqual,
  kLookup,  // Needs its data, so Apply cannot do it.
  // Three.
  kIf,
};

inline constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

constexpr int Arity(Op op) {
  if (op < Op::kNegate) return 0;
  if (op < Op::kAdd) return 1;
  return op < Op::kIf ? 2 : 3;
}

// Whether the result is a staircase, which a derivative cannot see.
constexpr bool IsStepwise(Op op) {
  return op == Op::kFloor || (op >= Op::kLess && op <= Op::kLookup);
}

// The same angle in (-pi, pi].
inline double WrapAngle(double radians) {
  constexpr double kPi = std::numbers::pi;
  if (radians > -kPi && radians <= kPi) return radians;
  const double wrapped = std::remainder(radians, 2 * kPi);
  return wrapped <= -kPi ? kPi : wrapped;
}

// d/dx of sin(x) / x. The closed form cancels near 0, so a series covers |x| < 0.25.
inline double SincSlope(double x) {
  if (std::abs(x) >= 0.25) return (std::cos(x) - std::sin(x) / x) / x;
  const double s = x * x;
  return -x / 3 * (1 - s / 10 * (1 - s / 28 * (1 - s / 54 * (1 - s / 88 * (1 - s / 130)))));
}

[[gnu::always_inline]] inline double Apply(Op op, double a, double b, double c) {
  const auto unless_nan = [&](double result) { return std::isunordered(a, b) ? kNaN : result; };
  // clang-format off
  switch (op) {
    case Op::kConstant:
    case Op::kVariable: return a;
    case Op::kNegate: return -a;
    case Op::kSin: return std::sin(a);
    case Op::kCos: return std::cos(a);
    case Op::kTan: return std::tan(a);
    case Op::kAsin: return std::asin(a);
    case Op::kAcos: return std::acos(a);
    case Op::kAtan: return std::atan(a);
    case Op::kSinc: return a == 0 ? 1 : std::sin(a) / a;
    case Op::kSincSlope: return SincSlope(a);
    case Op::kTanh: return std::tanh(a);
    case Op::kSqrt: return std::sqrt(a);
    case Op::kExp: return std::exp(a);
    case Op::kLog: return std::log(a);
    case Op::kAbs: return std::abs(a);
    case Op::kFloor: return std::floor(a);
    case Op::kWrap: return WrapAngle(a);
    case Op::kAdd: return a + b;
    case Op::kSubtract: return a - b;
    case Op::kMultiply: return a * b;
    case Op::kScale: return a == 0 ? 0 : a * b;
    case Op::kDivide: return a / b;
    case Op::kPower: return std::pow(a, b);
    case Op::kAtan2: return std::atan2(a, b);
    case Op::kHypot: return std::hypot(a, b);
    case Op::kMin: return unless_nan(std::min(a, b));
    case Op::kMax: return unless_nan(std::max(a, b));
    case Op::kLess: return unless_nan(a < b ? 1 : 0);
    case Op::kLessOrEqual: return unless_nan(a <= b ? 1 : 0);
    case Op::kEqual: return unless_nan(a == b ? 1 : 0);
    case Op::kNotEqual: return unless_nan(a != b ? 1 : 0);
    case Op::kLookup: break;
    case Op::kIf: return std::isnan(a) ? kNaN : a != 0 ? b : c;
  }
  // clang-format on
  return kNaN;
}

}  // namespace kalmand
