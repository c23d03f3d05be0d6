// Highway includes this file once for each instruction set, and picks among them at run time.
#include "core/simd/columns.h"

#include "core/simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/simd/columns.cc"
#include <hwy/foreach_target.h>
// In this order.
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace kalmand::simd::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
constexpr hn::ScalableTag<double> kTag;
constexpr hn::ScalableTag<std::uint64_t> kBitsTag;
constexpr std::size_t kWidth = hn::MaxLanes(kTag);
using V = hn::Vec<decltype(kTag)>;
using std::numbers::pi;

HWY_INLINE V Splat(double x) { return hn::Set(kTag, x); }

// SLEEF's header hides these unless the whole file is compiled for their instruction set.
#undef KALMAND_SLEEF
#undef KALMAND_MATH
#if defined(__clang__)
// Clang 16 passes their vectors on the stack, where SLEEF does not look, so it goes lane by lane.
#elif HWY_TARGET == HWY_AVX3
#define KALMAND_SLEEF(name, error) Sleef_##name##d8_##error##avx512f
#elif HWY_TARGET == HWY_AVX2
#define KALMAND_SLEEF(name, error) Sleef_##name##d4_##error##avx2
#endif

template <Op Operation>
HWY_INLINE V LaneByLane(V a, V b) {
  std::array<double, kWidth> first{};
  std::array<double, kWidth> second{};
  hn::StoreU(a, kTag, first.data());
  hn::StoreU(b, kTag, second.data());
  for (std::size_t i = 0; i < kWidth; ++i) first[i] = Apply(Operation, first[i], second[i], 0);
  return hn::LoadU(kTag, first.data());
}

template <Op Operation>
HWY_INLINE V Math(V a, V b = Splat(0)) {
  return LaneByLane<Operation>(a, b);
}

#ifdef KALMAND_SLEEF
using Raw = decltype(V::raw);
// A function of one number ignores the second register.
#define KALMAND_MATH(op, name, error)                   \
  extern "C" Raw KALMAND_SLEEF(name, error)(Raw, Raw);  \
  template <>                                           \
  HWY_INLINE V Math<Op::op>(V a, V b) {                 \
    return V{KALMAND_SLEEF(name, error)(a.raw, b.raw)}; \
  }
KALMAND_MATH(kSin, sin, u35)
KALMAND_MATH(kCos, cos, u35)
KALMAND_MATH(kTan, tan, u35)
KALMAND_MATH(kAsin, asin, u35)
KALMAND_MATH(kAcos, acos, u35)
KALMAND_MATH(kAtan, atan, u35)
KALMAND_MATH(kTanh, tanh, u35)
KALMAND_MATH(kExp, exp, u10)
KALMAND_MATH(kLog, log, u35)
KALMAND_MATH(kPower, pow, u10)
KALMAND_MATH(kAtan2, atan2, u35)
#endif

HWY_INLINE V Wrap(V x) {
  if (hn::AllTrue(kTag, hn::Abs(x) < Splat(pi))) return x;
  // Exact if it is fused, and if it lands in range.
  const V wrapped = hn::NegMulAdd(hn::Round(x * Splat(1 / (2 * pi))), Splat(2 * pi), x);
  if (hn::AllTrue(kTag, hn::Abs(wrapped) < Splat(pi)) && HWY_NATIVE_FMA) return wrapped;
  return LaneByLane<Op::kWrap>(x, x);
}

template <Op Operation>
HWY_INLINE V ApplyToVector(V a, V b, V c) {
  const auto unless_nan = [&](V result) HWY_ATTR {
    return hn::IfThenElse(hn::And(a == a, b == b), result, Splat(kNaN));  // NOLINT
  };
  const auto truth = [&](auto mask)
                         HWY_ATTR { return unless_nan(hn::IfThenElseZero(mask, Splat(1))); };
  // clang-format off
  switch (Operation) {
    case Op::kNegate: return hn::Neg(a);
    case Op::kSinc: return hn::IfThenElse(a == Splat(0), Splat(1), Math<Op::kSin>(a) / a);
    case Op::kSqrt: return hn::Sqrt(a);
    case Op::kAbs: return hn::Abs(a);
    case Op::kWrap: return Wrap(a);
    case Op::kAdd: return a + b;
    case Op::kSubtract: return a - b;
    case Op::kMultiply: return a * b;
    case Op::kScale: return hn::IfThenZeroElse(a == Splat(0), a * b);
    case Op::kDivide: return a / b;
    case Op::kMin: return unless_nan(hn::Min(a, b));
    case Op::kMax: return unless_nan(hn::Max(a, b));
    case Op::kLess: return truth(a < b);
    case Op::kLessOrEqual: return truth(a <= b);
    case Op::kEqual: return truth(a == b);
    case Op::kNotEqual: return truth(hn::Not(a == b));
    case Op::kIf: return hn::IfThenElse(hn::IsNaN(a), a, hn::IfThenElse(a == Splat(0), c, b));
    case Op::kHypot: {
      const V length = hn::Sqrt(hn::MulAdd(a, a, b * b));
      const auto is_safe = hn::And(length > Splat(1e-150), length < Splat(1e150));
      return hn::AllTrue(kTag, is_safe) ? length : hn::IfThenElse(is_safe, length, Math<Op::kHypot>(a, b));
    }
    default: return Math<Operation>(a, b);
  }
  // clang-format on
}

// A place in every column of a loop. The last one may be short, and then reads as `padding`.
template <bool IsWhole>
struct Place {
  HWY_INLINE V Get(const double* column, double padding = 0) const {
    if (IsWhole) return hn::LoadU(kTag, column + first);
    std::array<double, kWidth> lanes{};
    lanes.fill(padding);
    std::copy_n(column + first, size, lanes.begin());
    return hn::LoadU(kTag, lanes.data());
  }

  HWY_INLINE void Put(V value, double* column) const {
    if (IsWhole) return hn::StoreU(value, kTag, column + first);
    std::array<double, kWidth> lanes{};
    hn::StoreU(value, kTag, lanes.data());
    std::copy_n(lanes.begin(), size, column + first);
  }

  std::size_t first;
  std::size_t size;
};

template <typename Body>
HWY_INLINE void ForEach(std::size_t count, const Body& body) {
  std::size_t first = 0;
  for (; first + kWidth <= count; first += kWidth) body(Place<true>{first, kWidth});
  if (kWidth > 1 && first < count) body(Place<false>{first, count - first});
}

HWY_INLINE double Total(V v) { return hn::GetLane(hn::SumOfLanes(kTag, v)); }
HWY_INLINE double Largest(V v) { return hn::GetLane(hn::MaxOfLanes(kTag, v)); }

template <Op Operation>
void ApplyToEach(const double* a, const double* b, const double* c, double* results,
                 std::size_t count) {
  ForEach(count, [&](auto at) HWY_ATTR {
    at.Put(ApplyToVector<Operation>(at.Get(a), at.Get(b), at.Get(c)), results);
  });
}

template <std::size_t... Ops>
constexpr auto TableOfLoops(std::index_sequence<Ops...> /*ops*/) {
  return std::array{ApplyToEach<static_cast<Op>(Ops)>...};
}

void ApplyAny(Op op, const double* a, const double* b, const double* c, double* results,
              std::size_t count) {
  static constexpr auto kTable =
      TableOfLoops(std::make_index_sequence<static_cast<std::size_t>(Op::kIf) + 1>());
  kTable[static_cast<std::size_t>(op)](a, b, c, results, count);
}

// Strictly between 0 and 1, by xoshiro256++.
HWY_INLINE V Uniforms(std::uint64_t* words) {
  auto a = hn::LoadU(kBitsTag, words);
  auto b = hn::LoadU(kBitsTag, words + kGenerators);
  auto c = hn::LoadU(kBitsTag, words + 2 * kGenerators) ^ a;
  auto d = hn::LoadU(kBitsTag, words + 3 * kGenerators);
  const auto bits = hn::RotateRight<64 - 23>(a + d) + a;
  d = d ^ b;
  hn::StoreU(a ^ d, kBitsTag, words);
  hn::StoreU(b ^ c, kBitsTag, words + kGenerators);
  hn::StoreU(c ^ hn::ShiftLeft<17>(b), kBitsTag, words + 2 * kGenerators);
  hn::StoreU(hn::RotateRight<64 - 45>(d), kBitsTag, words + 3 * kGenerators);
  return hn::Or(hn::BitCast(kTag, hn::ShiftRight<12>(bits)), Splat(1)) - Splat(1 - 0x1p-53);
}

// Box and Muller's method. Each generator gives two numbers a round.
void Normals(Generators& generators, double stddev, double* results, std::size_t count) {
  std::array<double, 2 * kGenerators> last{};
  for (std::size_t first = 0; first < count; first += last.size()) {
    double* const round = first + last.size() <= count ? results + first : last.data();
    for (std::size_t lane = 0; lane < kGenerators; lane += kWidth) {
      const V radius =
          Splat(stddev) * hn::Sqrt(Splat(-2) * Math<Op::kLog>(Uniforms(&generators[lane])));
      // Half the angle, whose cosine is not negative, gives both parts from one sine.
      const V half_sine =
          Math<Op::kSin>(hn::MulSub(Uniforms(&generators[lane]), Splat(pi), Splat(pi / 2)));
      const V half_cosine = hn::Sqrt(hn::Abs(hn::NegMulAdd(half_sine, half_sine, Splat(1))));
      const V twice = half_sine + half_sine;
      hn::StoreU(radius * twice * half_cosine, kTag, round + lane);
      hn::StoreU(radius * hn::NegMulAdd(twice, half_sine, Splat(1)), kTag,
                 round + kGenerators + lane);
    }
    if (round == last.data()) std::copy_n(last.begin(), count - first, results + first);
  }
}

double Affine(const double* x, double scale, double offset, bool is_angle, double* results,
              std::size_t count) {
  V largest = Splat(0);
  V zeros = Splat(0);
  ForEach(count, [&](auto at) HWY_ATTR {
    V value = hn::MulAdd(at.Get(x, x[0]), Splat(scale), Splat(offset));
    if (is_angle) value = Wrap(value);
    largest = hn::Max(largest, hn::Abs(value));
    zeros = hn::Or(zeros, value * Splat(0));
    at.Put(value, results);
  });
  return Largest(largest) + Total(zeros);
}

void AddScaled(const double* x, double scale, double* sums, std::size_t count) {
  ForEach(count, [&](auto at)
                     HWY_ATTR { at.Put(hn::MulAdd(at.Get(x), Splat(scale), at.Get(sums)), sums); });
}

void AddSquares(const double* x, double scale, double offset, double* sums, std::size_t count) {
  ForEach(count, [&](auto at) HWY_ATTR {
    const V value = at.Get(x);
    at.Put(at.Get(sums) + hn::MulAdd(value * value, Splat(scale), Splat(offset)), sums);
  });
}

Sums Exponentials(const double* logs, double shift, double* results, std::size_t count) {
  V sum = Splat(0);
  V squares = Splat(0);
  ForEach(count, [&](auto at) HWY_ATTR {
    const V value = Math<Op::kExp>(at.Get(logs, -HUGE_VAL) + Splat(shift));
    sum = sum + value;
    squares = hn::MulAdd(value, value, squares);
    at.Put(value, results);
  });
  return {Total(sum), Total(squares)};
}

double LargestOf(const double* x, std::size_t count) {
  V largest = Splat(-HUGE_VAL);
  V nans = Splat(0);
  ForEach(count, [&](auto at) HWY_ATTR {
    const V value = at.Get(x, -HUGE_VAL);
    largest = hn::Max(largest, value);
    nans = hn::Or(nans, hn::VecFromMask(kTag, hn::IsNaN(value)));
  });
  return Largest(largest) + Total(nans);
}

// Two sums take turns, so that neither waits for the other.
template <typename Term>
HWY_INLINE double SumOf(std::size_t count, const Term& term) {
  V sum = Splat(0);
  V other = Splat(0);
  ForEach(count, [&](auto at) HWY_ATTR {
    const V next = sum + term(at);
    sum = other;
    other = next;
  });
  return Total(sum + other);
}

double Dot(const double* w, const double* x, std::size_t count) {
  return SumOf(count, [&](auto at) HWY_ATTR { return at.Get(w) * at.Get(x); });
}

double Spread(const double* w, const double* x, double x0, const double* y, double y0,
              std::size_t count) {
  return SumOf(count, [&](auto at) HWY_ATTR {
    return at.Get(w) * (at.Get(x) - Splat(x0)) * (at.Get(y) - Splat(y0));
  });
}

const Loops& OwnLoops() {
  static constexpr Loops kLoops = {ApplyAny,     Normals,   Affine, AddScaled, AddSquares,
                                   Exponentials, LargestOf, Dot,    Spread};
  return kLoops;
}

}  // namespace kalmand::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace kalmand::simd {

HWY_EXPORT(OwnLoops);
const Loops& loops() { return HWY_DYNAMIC_DISPATCH(OwnLoops)(); }

}  // namespace kalmand::simd
#endif
