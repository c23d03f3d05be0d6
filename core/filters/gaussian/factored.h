// A Gaussian as  x = mean + factor e + diffuse d,  where e is standard normal and nothing at all is
// known of d. So it holds both exact knowledge and none, which neither a covariance nor its inverse
// can, and it never squares its numbers.
#pragma once

#include "core/filters/gaussian/correction.h"

namespace kalmand {

struct Factored {
  Vector mean;
  Matrix factor;   // Square and lower triangular.
  Matrix diffuse;  // Independent columns, usually none.
};

// The update in square-root information form. On e the information is I, and each whitened output
// adds a row to it by rotations.
Correction AddInformation(const Matrix& factor, const Projection& predicted,
                          const Matrix& residual);

// What is left of x once some outputs y are known exactly, where
//
//   y - E[y] = response e + noise_factor w + diffuse_response d
struct Conditional {
  Matrix gain;    // E[x | y] = E[x] + gain (y - E[y])
  Matrix factor;  // Wide.
  Matrix diffuse;
};
Conditional ConditionOn(const Factored& x, ConstMatrixRef response, ConstMatrixRef noise_factor,
                        ConstMatrixRef diffuse_response);

// a b, with exact zeros where the terms cancel but for rounding.
Matrix CleanProduct(ConstMatrixRef a, ConstMatrixRef b);

// Independent columns with the same span, each with a largest entry of 1.
Matrix IndependentColumns(Matrix columns);

}  // namespace kalmand
