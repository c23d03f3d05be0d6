// Loops over columns of numbers, in the widest vectors that the processor has. A result may take
// the place of an operand. Each number's result is the same wherever it lies in its column.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "core/base/operation.h"

namespace kalmand::simd {

// Eight generators side by side, word after word. So every processor draws the same sequence.
inline constexpr std::size_t kGenerators = 8;
using Generators = std::array<std::uint64_t, 4 * kGenerators>;

struct Sums {
  double sum = 0;
  double squares = 0;
};

struct Loops {
  // As kalmand::Apply. The transcendental functions are within 3.5 units in the last place.
  void (*apply)(Op op, const double* a, const double* b, const double* c, double* results,
                std::size_t count);
  // Independent, with a mean of 0 and this stddev.
  void (*normals)(Generators& generators, double stddev, double* results, std::size_t count);
  // scale x + offset, wrapped if it is an angle. Returns the largest magnitude, or NaN if one is
  // not finite.
  double (*affine)(const double* x, double scale, double offset, bool is_angle, double* results,
                   std::size_t count);
  // sums += scale x,  and  sums += scale x^2 + offset
  void (*add_scaled)(const double* x, double scale, double* sums, std::size_t count);
  void (*add_squares)(const double* x, double scale, double offset, double* sums,
                      std::size_t count);
  // exp(logs + shift), and their sums.
  Sums (*exponentials)(const double* logs, double shift, double* results, std::size_t count);
  // The largest, or NaN if one is NaN.
  double (*largest)(const double* x, std::size_t count);
  // The sums of w x, and of w (x - x0) (y - y0).
  double (*dot)(const double* w, const double* x, std::size_t count);
  double (*spread)(const double* w, const double* x, double x0, const double* y, double y0,
                   std::size_t count);
};

const Loops& loops();

}  // namespace kalmand::simd
