// Seeded random numbers that are the same in every release.
#pragma once

#include <array>
#include <bit>
#include <cmath>
#include <cstdint>

#include "core/simd/columns.h"

namespace kalmand {

// Blackman and Vigna's xoshiro256++. The standard library's distributions may differ between
// versions, and a stored session must not.
class Random {
 public:
  // Each pair of numbers gives a sequence of its own.
  Random(std::uint64_t seed, std::uint64_t stream) {
    std::uint64_t counter = Scramble(seed) ^ stream * 0xd1342543de82ef95U;
    for (std::uint64_t& word : state_) word = Scramble(counter += 0x9e3779b97f4a7c15U);
  }

  // Strictly between 0 and 1.
  double Uniform() { return (static_cast<double>(Bits() >> 12U) + 0.5) * 0x1p-52; }

  // Many at once, from generators that this one seeds.
  void FillNormal(double stddev, double* results, std::size_t count) {
    simd::Generators generators;
    for (std::uint64_t& word : generators) word = Scramble(Bits());
    simd::loops().normals(generators, stddev, results, count);
  }

  // Marsaglia's polar method.
  double Normal() {
    has_spare_ = !has_spare_;
    if (!has_spare_) return spare_;
    for (;;) {
      const double u = 2 * Uniform() - 1;
      const double v = 2 * Uniform() - 1;
      const double square = u * u + v * v;
      if (square >= 1) continue;
      const double scale = std::sqrt(-2 * std::log(square) / square);
      spare_ = v * scale;
      return u * scale;
    }
  }

 private:
  // SplitMix64's finaliser.
  static std::uint64_t Scramble(std::uint64_t bits) {
    bits = (bits ^ bits >> 30U) * 0xbf58476d1ce4e5b9U;
    bits = (bits ^ bits >> 27U) * 0x94d049bb133111ebU;
    return bits ^ bits >> 31U;
  }

  std::uint64_t Bits() {
    auto& [a, b, c, d] = state_;
    const std::uint64_t result = std::rotl(a + d, 23) + a;
    const std::uint64_t shifted = b << 17U;
    c ^= a;
    d ^= b;
    b ^= c;
    a ^= d;
    c ^= shifted;
    d = std::rotl(d, 45);
    return result;
  }

  std::array<std::uint64_t, 4> state_{};
  double spare_ = 0;
  bool has_spare_ = false;
};

}  // namespace kalmand
