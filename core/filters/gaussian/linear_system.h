// A model as matrices F, Q, H and R, and what follows from those: which states are observable,
// which the noise excites, and where the Kalman filter settles. That is the solution of the Riccati
// equation
//
//   P = F P F' - F P H' (H P H' + R)^-1 H P F' + Q
//
// A stabilising one exists if (F, H) is detectable and (F, Q) is stabilizable. A nonlinear model is
// linearised at its prior's mean, so the answers hold only there.
#pragma once

#include <string>

#include "core/linear_algebra/matrix.h"
#include "core/model/model.h"

namespace kalmand {

// next(x), or d(x), = dynamics x + w;  y = observation x + v.
struct LinearSystem {
  bool continuous = false;
  double interval = 1;  // Seconds between readings.
  Matrix dynamics;
  Matrix process_noise;
  // Every sensor's outputs in order. If `sensors_are_fixed` is false, there are rows for many
  // arguments and times instead, and no noise.
  Matrix observation;
  Matrix measurement_noise;
  bool sensors_are_fixed = true;
  std::vector<std::size_t> unused_states;  // Each quaternion's w, which here dies away unseen.
};

// At the prior's mean. `interval` is for dynamics with no period. Throws Error if they are singular
// there.
LinearSystem Linearize(const Model& model, const Dynamics& dynamics, std::span<const double> inputs,
                       double interval);

// The part of the state that some rows never see, however the dynamics turn it.
struct HiddenPart {
  Index dimension = 0;
  std::vector<bool> involves;  // For each state.
  // An eigenvalue at which [dynamics - eigenvalue I; rows] loses rank, and that does not decay, in
  // words. Empty if there is none, which is the Popov-Belevitch-Hautus test passed.
  std::string lasting_eigenvalue;
};

HiddenPart Unobservable(const LinearSystem& system, bool with_eigenvalues = true);
HiddenPart Unstirred(const LinearSystem& system);

// Why the Riccati equation has no stabilising solution, or "".
std::string WhyNoSteadyState(const Model& model, const LinearSystem& system);

// The covariance before the readings. Needs the above to be "".
Matrix SolveRiccati(const LinearSystem& system);

struct LinearUpdate {
  Matrix gain;
  Matrix root;  // The lower factor of the innovation's covariance.
  Matrix covariance;
};

LinearUpdate UpdateCovariance(const Matrix& before, const Matrix& observation, const Matrix& noise);

// "'a', 'b'"
std::string NamesInvolved(const Model& model, const HiddenPart& part);

}  // namespace kalmand
