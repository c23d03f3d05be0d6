// Weighted particles, and what can be done to them without the model's equations. Systematic
// resampling draws the particle under each of the marks (k + u) / N, for one uniform u; multinomial
// resampling draws N independent marks. Either only copies, so a state that no noise reaches loses
// its variety unless it is roughened.
#pragma once

#include "core/filters/sampled/random.h"
#include "core/linear_algebra/matrix.h"
#include "core/model/model.h"

namespace kalmand {

// A view of numbers that lie one column after another.
struct Particles {
  Particles(double* data, Index count, Index states)
      : log_weights(data, count), points(data + count, count, states) {}

  [[nodiscard]] VectorView numbers() {
    return {log_weights.data(), log_weights.size() + points.size()};
  }

  VectorView log_weights;  // Normalised.
  MatrixView points;       // A row each.
};

// 1 / sum(weight^2)
double EffectiveSize(ConstVectorRef log_weights);

// `count` rows in proportion to their weights: evenly spaced from one random number, or
// independent.
std::vector<Index> DrawRows(ConstVectorRef log_weights, Index count, bool multinomial,
                            Random& random);

// How many particles these call for, from min_particles up. By Fox's KLD-sampling, a given accuracy
// needs a number in proportion to the cells that they occupy. The cells are such that all the
// particles would have one each if they were spread over the prior.
Index CountNeeded(const Model& model, ConstMatrixRef points, ConstVectorRef weights);

// As many equally likely points as `to` holds, drawn from those of `from` by these weights.
void Resample(ConstMatrixRef from, ConstVectorRef weights, bool multinomial, Random& random,
              Particles& to);

// State i gains noise of stddev K_i E_i N^(-1/d), with E_i the particles' range in it.
void Roughen(const Model& model, Random& random, Particles& particles);

// Adds `factor` times standard normal numbers to each point.
void Scatter(ConstMatrixRef factor, Random& random, MatrixRef points);

// Wraps angles, and stops each state at its bounds.
void Confine(const Model& model, MatrixRef points);

// The peak of a kernel density estimate.
Vector DensestPoint(const Model& model, const Particles& particles, Random& random);

}  // namespace kalmand
