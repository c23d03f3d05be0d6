// Probabilities over points: particles, cells, named states or modes. Logs keep them apart when all
// are far too small for a double.
//
//   effective size = 1 / sum(w^2),   mean = sum(w x),   covariance = sum(w (x - mean)(x - mean)')
//
// An angle's deviations are wrapped, so its moments mean little once the points go right round the
// circle.
#pragma once

#include "core/linear_algebra/matrix.h"
#include "core/model/model.h"

namespace kalmand {

inline constexpr double kImpossible = -std::numeric_limits<double>::infinity();

// Shifts them so that their exponentials sum to 1, and returns the log of the sum before. If all
// are kImpossible, it returns that and changes nothing.
// If asked, it also gives 1 / sum(weight^2).
double NormalizeLogs(VectorRef logs, double* effective_size = nullptr);

Vector LogOf(ConstVectorRef weights);
Vector WeightsOf(ConstVectorRef logs);
// Returns 1 / sum(weight^2).
double FindWeights(ConstVectorRef logs, VectorRef weights);

// Whether numbers from a snapshot sum to 1.
bool AreWeights(ConstVectorRef weights);
bool AreLogWeights(ConstVectorRef logs);

// Each row less `centre`, with angles wrapped.
Matrix DeviationsFrom(ConstVectorRef centre, ConstMatrixRef points,
                      const std::vector<bool>& is_angle);

// Of points in rows, with weights that sum to 1. An angle's mean is taken on the circle.
Gaussian MomentsOf(ConstMatrixRef points, ConstVectorRef weights,
                   const std::vector<bool>& is_angle);
void FindMoments(ConstMatrixRef points, ConstVectorRef weights, const std::vector<bool>& is_angle,
                 Gaussian& moments);

// So many steps of a Markov chain, from by to.
Matrix ChainPower(Matrix step, std::int64_t count);

}  // namespace kalmand
