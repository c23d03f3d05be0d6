// Vectors and rotations, for numbers and for Terms alike. A quaternion is Hamilton's, as w, x, y,
// z, and turns the body's axes into the world's.
#pragma once

#include <array>
#include <cmath>

#include "core/expression/term.h"

namespace kalmand {

template <typename T>
using Triple = std::array<T, 3>;
template <typename T>
using Quaternion = std::array<T, 4>;

inline double SquareRoot(double x) { return std::sqrt(x); }
inline Term SquareRoot(Term x) { return x.Under(Op::kSqrt); }
// 1 at 0.
inline double SignOf(double x) { return x < 0 ? -1 : 1; }
inline Term SignOf(Term x) {
  return Choose(x.With(Op::kLess, x.Number(0)), x.Number(-1), x.Number(1));
}

template <typename Vector>
auto Dot(const Vector& a, const Vector& b) {
  auto sum = a[0] * b[0];
  for (std::size_t i = 1; i < a.size(); ++i) sum = sum + a[i] * b[i];
  return sum;
}

template <typename T>
Triple<T> Cross(const Triple<T>& a, const Triple<T>& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

template <typename T>
Triple<T> AxisPart(const Quaternion<T>& q) {
  return {q[1], q[2], q[3]};
}

template <typename T>
Quaternion<T> Inverse(const Quaternion<T>& q) {
  return {q[0], -q[1], -q[2], -q[3]};
}

// b, and then a.
template <typename T>
Quaternion<T> Compose(const Quaternion<T>& a, const Quaternion<T>& b) {
  const Triple<T> cross = Cross(AxisPart(a), AxisPart(b));
  const auto along = [&](std::size_t i) { return a[0] * b[i] + b[0] * a[i] + cross[i - 1]; };
  return {a[0] * b[0] - Dot(AxisPart(a), AxisPart(b)), along(1), along(2), along(3)};
}

template <typename T>
Triple<T> Rotate(const Quaternion<T>& q, const Triple<T>& v) {
  const Triple<T> once = Cross(AxisPart(q), v);
  const Triple<T> twice = Cross(AxisPart(q), once);
  const auto along = [&](std::size_t i) { return v[i] + 2.0 * (q[0] * once[i] + twice[i]); };
  return {along(0), along(1), along(2)};
}

// A quaternion state is FromError(e) after a reference. The error e is four times the modified
// Rodrigues parameters: radians about the world's axes while it is small, rational, and regular up
// to a whole turn.
template <typename T>
Quaternion<T> FromError(const Triple<T>& e) {
  const T square = Dot(e, e);
  const T scale = 16.0 + square;
  return {(16.0 - square) / scale, 8.0 * e[0] / scale, 8.0 * e[1] / scale, 8.0 * e[2] / scale};
}

// The same for q and -q, and for any length.
template <typename T>
Triple<T> ErrorOf(const Quaternion<T>& q) {
  const T sign = SignOf(q[0]);
  const T scale = 4.0 * sign / (SquareRoot(Dot(q, q)) + sign * q[0]);
  return {scale * q[1], scale * q[2], scale * q[3]};
}

// de/dt, while turning at `rate` about the world's axes.
template <typename T>
Triple<T> ErrorRate(const Triple<T>& e, const Triple<T>& rate) {
  const Triple<T> cross = Cross(rate, e);
  const T direct = 1.0 - 0.0625 * Dot(e, e);
  const T lengthwise = 0.125 * Dot(e, rate);
  const auto along = [&](std::size_t i) {
    return direct * rate[i] + 0.5 * cross[i] + lengthwise * e[i];
  };
  return {along(0), along(1), along(2)};
}

}  // namespace kalmand
