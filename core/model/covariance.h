// What counts as a covariance. Both tests scale the matrix to a unit diagonal first, so that
// units do not matter, and allow for numbers typed with six digits:
//
//   symmetric       |c(i,j) - c(j,i)| <= 1e-6
//   semi-definite   every eigenvalue > -1e-6
//   definite        every eigenvalue > 1e-14
#pragma once

#include <cstddef>
#include <span>
#include <string_view>

namespace kalmand {

enum class Definiteness { kSemi, kPositive };

// Makes a finite n by n matrix exactly symmetric, or throws an Error that names `field`.
void CheckCovariance(std::span<double> matrix, std::size_t n, Definiteness required,
                     std::string_view field);

}  // namespace kalmand
