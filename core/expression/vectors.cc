#include "core/expression/vectors.h"

#include "core/expression/rotation.h"

namespace kalmand {
namespace {

using Arguments = std::span<const Value>;

Term DotOf(Graph& graph, const Value& a, const Value& b) {
  Term sum{&graph, Graph::kZero};
  for (std::size_t i = 0; i < a.size(); ++i) sum = sum + Term{&graph, a[i]} * Term{&graph, b[i]};
  return sum;
}

Value Normalized(Graph& graph, Arguments arguments) {
  const Term length = SquareRoot(DotOf(graph, arguments[0], arguments[0]));
  Value value = arguments[0];
  for (NodeId& component : value) component = (Term{&graph, component} / length).id;
  return value;
}

// Through sinc, which keeps the slopes finite at no rotation: cos(a) = 1 - a^2 sinc(a / 2)^2 / 2.
Quaternion<Term> FromRotationVector(const Triple<Term>& v) {
  const Term square = Dot(v, v);
  const Term angle = SquareRoot(square);
  const Term scale = 0.5 * (0.5 * angle).Under(Op::kSinc);
  const Term quarter = (0.25 * angle).Under(Op::kSinc);
  return {1.0 - 0.125 * square * quarter * quarter, scale * v[0], scale * v[1], scale * v[2]};
}

Triple<Term> ToRotationVector(const Quaternion<Term>& q) {
  const Term sign = SignOf(q[0]);
  const Term half_angle = SquareRoot(Dot(AxisPart(q), AxisPart(q))).With(Op::kAtan2, sign * q[0]);
  const Term scale = 2.0 * sign / (SquareRoot(Dot(q, q)) * half_angle.Under(Op::kSinc));
  return {scale * q[1], scale * q[2], scale * q[3]};
}

// Yaw about z, then pitch about the new y, then roll about the new x.
Quaternion<Term> FromEuler(const Triple<Term>& angles) {
  const auto about = [&](std::size_t axis) {
    const Term half = 0.5 * angles[axis];
    const Term zero = half.Number(0);
    Quaternion<Term> q = {half.Under(Op::kCos), zero, zero, zero};
    q[axis + 1] = half.Under(Op::kSin);
    return q;
  };
  return Compose(about(2), Compose(about(1), about(0)));
}

Triple<Term> ToEuler(const Quaternion<Term>& q) {
  const auto [w, x, y, z] = q;
  const Term up_y = 2.0 * (w * x + y * z);
  const Term up_z = w * w - x * x - y * y + z * z;
  return {up_y.With(Op::kAtan2, up_z),
          (2.0 * (w * y - x * z)).With(Op::kAtan2, up_y.With(Op::kHypot, up_z)),
          (2.0 * (w * z + x * y)).With(Op::kAtan2, w * w + x * x - y * y - z * z)};
}

// The attitude with no yaw that takes `up` to z.
Triple<Term> EulerOfLevel(const Triple<Term>& up) {
  const Term roll = up[1].With(Op::kAtan2, up[2]);
  return {roll, (-up[0]).With(Op::kAtan2, up[1].With(Op::kHypot, up[2])), roll.Number(0)};
}

// The attitude that takes `up` to z, and the level part of `north` to y.
Quaternion<Term> Align(const Triple<Term>& up, const Triple<Term>& north) {
  Triple<Term> angles = EulerOfLevel(up);
  const Triple<Term> level = Rotate(FromEuler(angles), north);
  angles[2] = level[0].With(Op::kAtan2, level[1]);
  return FromEuler(angles);
}

}  // namespace

std::string_view ComponentsOf(std::size_t size) {
  return size == 4 ? "wxyz" : std::string_view("xyz").substr(0, size == 1 ? 0 : size);
}

std::vector<std::string> ComponentNames(std::string_view name, std::size_t size) {
  if (size == 1) return {std::string(name)};
  std::vector<std::string> names;
  for (const char component : ComponentsOf(size))
    names.push_back(std::string(name) + '.' + component);
  return names;
}

std::string KindOfValue(std::size_t size) {
  return size == 1 ? "a number" : "a vector of " + std::to_string(size);
}

std::span<const VectorFunction> VectorFunctions() {
  // clang-format off
  static const std::vector<VectorFunction> kAll = {
    {"dot", {0, 0}, [](Graph& g, Arguments a) { return Value{DotOf(g, a[0], a[1]).id}; }},
    {"norm", {0}, [](Graph& g, Arguments a) { return Value{SquareRoot(DotOf(g, a[0], a[0])).id}; }},
    {"normalize", {0}, Normalized},
    {"cross", {3, 3}, [](Graph& g, Arguments a) {
      return ValueOf(Cross(TermsOf<3>(g, a[0]), TermsOf<3>(g, a[1]))); }},
    {"rotate", {4, 3}, [](Graph& g, Arguments a) {
      return ValueOf(Rotate(TermsOf<4>(g, a[0]), TermsOf<3>(g, a[1]))); }},
    {"unrotate", {4, 3}, [](Graph& g, Arguments a) {
      return ValueOf(Rotate(Inverse(TermsOf<4>(g, a[0])), TermsOf<3>(g, a[1]))); }},
    {"compose", {4, 4}, [](Graph& g, Arguments a) {
      return ValueOf(Compose(TermsOf<4>(g, a[0]), TermsOf<4>(g, a[1]))); }},
    {"inverse", {4}, [](Graph& g, Arguments a) { return ValueOf(Inverse(TermsOf<4>(g, a[0]))); }},
    {"rotation", {3}, [](Graph& g, Arguments a) {
      return ValueOf(FromRotationVector(TermsOf<3>(g, a[0]))); }},
    {"rotation_vector", {4}, [](Graph& g, Arguments a) {
      return ValueOf(ToRotationVector(TermsOf<4>(g, a[0]))); }},
    {"from_euler", {3}, [](Graph& g, Arguments a) {
      return ValueOf(FromEuler(TermsOf<3>(g, a[0]))); }},
    {"to_euler", {4}, [](Graph& g, Arguments a) { return ValueOf(ToEuler(TermsOf<4>(g, a[0]))); }},
    {"level", {3}, [](Graph& g, Arguments a) {
      return ValueOf(FromEuler(EulerOfLevel(TermsOf<3>(g, a[0])))); }},
    {"align", {3, 3}, [](Graph& g, Arguments a) {
      return ValueOf(Align(TermsOf<3>(g, a[0]), TermsOf<3>(g, a[1]))); }},
  };
  // clang-format on
  return kAll;
}

}  // namespace kalmand
