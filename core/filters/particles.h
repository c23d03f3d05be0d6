// Weighted particles, and what can be done to them without the model's equations.
#pragma once

#include "core/filters/matrix.h"
#include "core/filters/random.h"
#include "core/model/model.h"

namespace kalmand {

struct Particles {
  Matrix points;       // A row each.
  Vector log_weights;  // Normalised.
};

// 1 / sum(weight^2)
double EffectiveSize(ConstVectorRef log_weights);

// `count` rows in proportion to their weights: evenly spaced from one random number, or
// independent.
std::vector<Index> DrawRows(ConstVectorRef log_weights, Index count, bool multinomial,
                            Random& random);

void Resample(bool multinomial, Random& random, Particles& particles);

// State i gains noise of stddev K_i E_i N^(-1/d), with E_i the particles' range in it.
void Roughen(const Model& model, Random& random, Particles& particles);

// Adds `factor` times standard normal numbers to each point.
void Scatter(ConstMatrixRef factor, Random& random, Matrix& points);

// Wraps angles, and stops each state at its bounds.
void Confine(const Model& model, Matrix& points);

// The peak of a kernel density estimate.
Vector DensestPoint(const Model& model, const Particles& particles, Random& random);

}  // namespace kalmand
