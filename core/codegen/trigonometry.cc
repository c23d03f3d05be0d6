// The sine, cosine and arctangent as gates. A call would spill every register, and nothing after it
// could overlap it. Each is within 3 units in the last place. The coefficients are Taylor's,
// economised with Chebyshev polynomials over the reduced range.
#include "core/codegen/circuit.h"

namespace kalmand {
namespace {

using std::numbers::pi;

// In s = x^2:  (sin x - x) / x s  and  (cos x - 1) / s  for |x| <= pi / 4,
// and  (atan x - x) / x s  for |x| <= tan(pi / 8).
constexpr std::array kSine = {-0.16666666666666666,    0.008333333333330946,
                              -0.00019841269836755419, 2.7557316100836803e-06,
                              -2.5051131474663988e-08, 1.5918101877910613e-10};
constexpr std::array kCosine = {-0.5,
                                0.04166666666666664,
                                -0.0013888888888880767,
                                2.480158729368732e-05,
                                -2.7557315564157524e-07,
                                2.08758863850232e-09,
                                -1.1367977510742621e-11};
constexpr std::array kArctangent = {
    -0.3333333333333333,  0.19999999999995643,  -0.14285714284690054, 0.11111111016993042,
    -0.09090904643318888, 0.07692184597340589,  -0.06664529928267222, 0.058582992548110675,
    -0.05086189029096897, 0.039251789809503355, -0.019200190093082433};

// Estrin's scheme, whose depth is the logarithm of the degree.
Wire Polynomial(std::span<const double> coefficients, Wire x) {
  Circuit& circuit = *x.circuit;
  std::vector<Wire> terms;
  for (const double coefficient : coefficients) terms.push_back(circuit.Constant(coefficient));
  for (; terms.size() > 1; x = x * x) {
    for (std::size_t i = 0; i < terms.size(); i += 2) {
      terms[i / 2] =
          i + 1 < terms.size() ? circuit.AddProduct(terms[i], terms[i + 1], x) : terms[i];
    }
    terms.resize((terms.size() + 1) / 2);
  }
  return terms[0];
}

}  // namespace

Wire Circuit::SineOrCosine(Op op, Wire angle) {
  constexpr double kLargestAngle = 1e12;
  constexpr double kRestOfQuarterTurn = 6.123233995736766e-17;
  // Adding this leaves the nearest whole number in the lowest bits.
  const Wire rounder = Constant(0x1.8p52);
  RequireLess(Make(Op::kAbs, angle), Constant(kLargestAngle));
  const Wire counted = AddProduct(rounder, angle, Constant(2 / pi));
  const Wire quarters = counted - rounder;
  const Wire x = SubtractProduct(SubtractProduct(angle, quarters, Constant(pi / 2)), quarters,
                                 Constant(kRestOfQuarterTurn));
  const Wire s = x * x;
  const Wire sine = AddProduct(x, x * s, Polynomial(kSine, s));
  const Wire cosine = AddProduct(Constant(1), s, Polynomial(kCosine, s));

  // These two have the count's last bits as their signs.
  const Wire is_odd = Join(Kind::kShiftLeft, counted, {}, {}, 63);
  const Wire is_half_turn =
      Join(Kind::kAnd, Join(Kind::kShiftLeft, counted, {}, {}, 62), Bits(kSignBit));
  if (op == Op::kSin) {
    // The sums above lose the sign of a zero.
    return Select(Compare(angle, Test::kEqual, Constant(0)), angle,
                  Join(Kind::kXor, Join(Kind::kSelect, sine, cosine, is_odd), is_half_turn));
  }
  return Join(Kind::kXor, Join(Kind::kSelect, cosine, sine, is_odd),
              Join(Kind::kXor, is_half_turn, is_odd));
}

// As SincSlope.
Wire Circuit::SlopeOfSinc(Wire x) {
  constexpr std::array kSeries = {-1.0 / 3,    1.0 / 30,       -1.0 / 840,
                                  1.0 / 45360, -1.0 / 3991680, 1.0 / 518918400};
  return Select(Compare(Make(Op::kAbs, x), Test::kLess, Constant(0.25)),
                x * Polynomial(kSeries, x * x), (Make(Op::kCos, x) - Make(Op::kSin, x) / x) / x);
}

Wire Circuit::Arctangent(Wire y, Wire x) {
  const Wire up = Make(Op::kAbs, y);
  const Wire across = Make(Op::kAbs, x);
  const Wire is_steep = Compare(across, Test::kLess, up);
  const Wire small = Select(is_steep, across, up);
  const Wire large = Select(is_steep, up, across);
  const Wire sum = up + across;
  RequireLess(sum, Constant(std::numeric_limits<double>::max()));
  // Past pi / 8, it measures from the diagonal. At the origin the ratio is 0.
  const Wire is_far = Compare((std::numbers::sqrt2 - 1) * large, Test::kLess, small);
  const Wire least = Constant(std::numeric_limits<double>::denorm_min());
  const Wire t =
      Make(Op::kDivide, Select(is_far, small - large, small),
           Select(is_far, sum, Select(Compare(large, Test::kLess, least), least, large)));
  const Wire s = t * t;
  const Wire near = AddProduct(t + Select(is_far, Constant(pi / 4), Constant(0)), t * s,
                               Polynomial(kArctangent, s));
  const Wire acute = Select(is_steep, Constant(pi / 2) - near, near);
  return EitherBits(Join(Kind::kSelect, acute, Constant(pi) - acute, x),
                    Join(Kind::kAnd, y, Bits(kSignBit)));
}

}  // namespace kalmand
