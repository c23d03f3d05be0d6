#include "core/filters/gaussian/linear_system.h"

#include <random>

#include "core/base/text.h"
#include "core/filters/gaussian/projection.h"
#include "core/filters/gaussian/quaternion_filter.h"
#include "core/filters/motion/motion.h"
#include "core/linear_algebra/decompositions.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

constexpr double kRankTolerance = 1e-9;

void AppendRows(ConstMatrixRef rows, Matrix& matrix) {
  matrix.conservativeResize(matrix.rows() + rows.rows(), Eigen::NoChange);
  matrix.bottomRows(rows.rows()) = rows;
}

// A sensor that varies is tried at scattered arguments and times. An output with no slope here
// tells nothing.
void AddSensor(const Model& model, const Sensor& sensor, Conditions conditions, ConstVectorRef mean,
               LinearSystem& system) {
  const Index n = std::ssize(model.states);
  if (!sensor.has_values) {
    system.sensors_are_fixed = false;
    for (Index j = 0; j < n; ++j) {
      if (!sensor.reads[static_cast<std::size_t>(j)]) continue;
      AppendRows(Matrix(Matrix::Identity(n, n).row(j)), system.observation);
    }
    return;
  }
  std::minstd_rand random;  // NOLINT: the same points every time.
  std::vector<double> arguments(sensor.arguments.size() +
                                (sensor.sighting ? sensor.sighting->states.size() : 0));
  std::vector<double> values(sensor.outputs.size());
  const auto draw = [&] { return static_cast<double>(random() % 4001) / 1000 - 2; };
  const Index tries = sensor.function.steady ? 1 : std::min<Index>(2 * n + 24, 64);
  for (Index attempt = 0; attempt < tries; ++attempt) {
    std::ranges::generate(arguments, draw);
    // An argument may also be an id.
    if (attempt % 2 == 1) std::ranges::fill(arguments, static_cast<double>(attempt - 1) / 2);
    conditions.t = static_cast<double>(attempt) * system.interval;
    std::ranges::generate(values, draw);
    Evaluator evaluator({&sensor, conditions, {}, values, arguments});
    Projection here = ProjectLinearized(evaluator, mean);
    if (tries > 1 || !here.response.allFinite() || !here.noise.allFinite()) {
      system.sensors_are_fixed = false;
    }
    for (Index i = 0; i < here.response.rows(); ++i) {
      if (!here.response.row(i).allFinite()) here.response.row(i).setZero();
    }
    AppendRows(here.response, system.observation);
    if (!system.sensors_are_fixed) continue;
    const Index size = system.observation.rows();
    system.measurement_noise.conservativeResizeLike(Matrix::Zero(size, size));
    system.measurement_noise.bottomRightCorner(here.noise.rows(), here.noise.rows()) = here.noise;
  }
}

// How strongly each state reaches the rows, by the shortest way. Dividing by it takes out the
// units.
Vector ReachOf(const Matrix& change, const Matrix& rows) {
  Vector reach = Vector::Zero(change.rows());
  for (Index i = 0; i < rows.rows(); ++i) {
    const double largest = rows.row(i).cwiseAbs().maxCoeff();
    if (largest > 0) reach = reach.cwiseMax(rows.row(i).cwiseAbs().transpose() / largest);
  }
  const Matrix strengths = change.cwiseAbs().transpose();
  for (Index round = 1; round < reach.size() && reach.minCoeff() == 0; ++round) {
    reach = (reach.array() > 0).select(reach, Product(strengths, reach));
  }
  return (reach.array() > 1e-150 && reach.array() < 1e150).select(reach, 1);
}

// Adds what is new in `vector` to the first `count` columns, which are orthonormal.
void Extend(Vector vector, double size, Matrix& basis, Index& count) {
  for (int pass = 0; pass < 2; ++pass) {
    for (Index k = 0; k < count; ++k) vector -= basis.col(k).dot(vector) * basis.col(k);
  }
  if (count < basis.cols() && vector.norm() > kRankTolerance * size) {
    basis.col(count++) = vector.normalized();
  }
}

// The rows' Krylov space is built one orthogonal vector at a time, and the rest is hidden. Its own
// eigenvalues are exactly those at which the PBH matrix loses rank. Testing that matrix directly
// would miss the repeated ones of an integrator chain, which come out with few digits.
HiddenPart FindHidden(const Matrix& dynamics, const Matrix& rows, bool continuous,
                      bool with_eigenvalues) {
  const Index n = dynamics.rows();
  Matrix change = dynamics;
  if (!continuous) change.diagonal().array() -= 1;
  const Vector reach = ReachOf(change, rows);
  change = reach.asDiagonal() * change * reach.cwiseInverse().asDiagonal();
  const Matrix turn = change.transpose();
  const Matrix strengths = turn.cwiseAbs();

  Matrix basis(n, n);
  Index seen = 0;
  for (Index i = 0; i < rows.rows() && seen < n; ++i) {
    const Vector row = rows.row(i).transpose().cwiseQuotient(reach);
    Extend(row, row.norm(), basis, seen);
  }
  for (Index k = 0; k < seen && seen < n; ++k) {
    // Entries that are only rounding error must not grow into a direction.
    const Vector last = (basis.col(k).array().abs() < 1e-14).select(0, basis.col(k));
    Extend(Product(turn, last), Product(strengths, last.cwiseAbs()).norm(), basis, seen);
  }
  Index all = seen;
  for (Index i = 0; i < n && all < n; ++i) Extend(Vector::Unit(n, i), 1e6, basis, all);

  const Matrix hidden = basis.middleCols(seen, all - seen);
  HiddenPart part{.dimension = hidden.cols(), .involves = {}, .lasting_eigenvalue = {}};
  for (Index i = 0; i < n; ++i) part.involves.push_back(hidden.row(i).norm() > 1e-7);
  if (!with_eigenvalues) return part;
  const Matrix within = Sandwich(hidden.transpose(), change);
  const double margin = 1e-12 * change.cwiseAbs().maxCoeff();
  for (std::complex<double> value : Eigenvalues(within)) {
    if (!continuous) value += 1;
    if ((continuous ? value.real() : std::abs(value) - 1) < -margin - (continuous ? 0 : 1e-14))
      continue;
    part.lasting_eigenvalue = Rounded(std::abs(value.real()) < margin ? 0 : value.real());
    if (std::abs(value.imag()) > 1e-6) {
      part.lasting_eigenvalue += " +- " + Rounded(std::abs(value.imag())) + "i";
    }
  }
  return part;
}

}  // namespace

LinearSystem Linearize(const Model& model, const Dynamics& dynamics, std::span<const double> inputs,
                       double interval) {
  std::vector<double> mean = model.prior.mean;
  const Buffer known = SplitOffReferences(model, model.parameter_values, mean);
  const Conditions conditions{.inputs = inputs, .parameters = known.span()};
  LinearSystem system;
  system.continuous = dynamics.kind == Dynamics::Kind::kContinuous;
  system.interval = dynamics.period > 0 ? dynamics.period : interval;
  Evaluator evaluator(dynamics.function, {conditions, {}, system.interval});
  const Projection move = ProjectLinearized(evaluator, ViewOf(mean));
  RequireFiniteDynamics(move.mean, move.response, move.noise, model);
  system.dynamics = move.response;
  system.process_noise = move.noise;
  system.observation.resize(0, move.mean.size());
  for (const Sensor& sensor : model.sensors)
    AddSensor(model, sensor, conditions, ViewOf(mean), system);
  for (const std::size_t first : model.quaternions) {
    const auto w = static_cast<Index>(first);
    system.dynamics(w, w) = system.continuous ? -1 : 0;
    system.unused_states.push_back(first);
  }
  return system;
}

HiddenPart Unobservable(const LinearSystem& system, bool with_eigenvalues) {
  HiddenPart part =
      FindHidden(system.dynamics, system.observation, system.continuous, with_eigenvalues);
  for (const std::size_t state : system.unused_states) part.involves[state] = false;
  part.dimension -= std::ssize(system.unused_states);
  return part;
}

// By duality. The noise's own rows span what it stirs, and a factor would magnify their rounding.
HiddenPart Unstirred(const LinearSystem& system) {
  return FindHidden(system.dynamics.transpose(), system.process_noise, system.continuous, true);
}

std::string NamesInvolved(const Model& model, const HiddenPart& part) {
  constexpr std::size_t kMostNamed = 20;
  std::string names;
  std::size_t count = 0;
  for (std::size_t i = 0; i < part.involves.size(); ++i) {
    if (!part.involves[i] || count++ >= kMostNamed) continue;
    names += (names.empty() ? "" : ", ") + Quoted(model.states[i]);
  }
  return count > kMostNamed ? names + " and " + std::to_string(count - kMostNamed) + " more"
                            : names;
}

std::string WhyNoSteadyState(const Model& model, const LinearSystem& system) {
  if (const HiddenPart part = Unobservable(system); !part.lasting_eigenvalue.empty()) {
    return "the model is not detectable: no sensor observes " + NamesInvolved(model, part) +
           ", and the eigenvalue " + part.lasting_eigenvalue + " there does not decay";
  }
  if (const HiddenPart part = Unstirred(system); !part.lasting_eigenvalue.empty()) {
    return "the model is not stabilizable: no process noise stirs " + NamesInvolved(model, part) +
           ", and the eigenvalue " + part.lasting_eigenvalue + " there does not decay";
  }
  if (system.continuous) {
    const Index n = system.dynamics.rows();
    const Matrix change =
        Discretize(system.dynamics, Vector::Zero(n), Matrix::Zero(n, n), system.interval).change;
    const Matrix rounding = 1e-12 * system.interval * system.dynamics.cwiseAbs();
    const Matrix sampled = (change.array().abs() < rounding.array()).select(0, change);
    const HiddenPart part =
        FindHidden(sampled + Matrix::Identity(n, n), system.observation, false, true);
    if (!part.lasting_eigenvalue.empty()) {
      return "readings at this interval always meet " + NamesInvolved(model, part) +
             " in the same phase";
    }
  }
  if (!system.sensors_are_fixed) {
    return "a sensor varies with its arguments, inputs or time, or has no slope at the prior";
  }
  if ((LowerFactor(system.measurement_noise).diagonal().array() == 0).any()) {
    return "the measurement noise is singular";
  }
  return "";
}

LinearUpdate UpdateCovariance(const Matrix& before, const Matrix& observation,
                              const Matrix& noise) {
  const Matrix root = LowerFactor(Sandwich(observation, before) + noise);
  const Matrix inverse = SolveLower(root, Matrix::Identity(root.rows(), root.rows()));
  const Matrix gain = Product(Product(inverse, Product(observation, before)).transpose(), inverse);
  const Matrix remaining =
      Matrix::Identity(before.rows(), before.rows()) - Product(gain, observation);
  const Matrix after = Sandwich(remaining, before) + Sandwich(gain, noise);
  return {gain, root, (after + after.transpose()) / 2};
}

// P = F P F' - F P H' (H P H' + R)^-1 H P F' + Q, by structure-preserving doubling: round k gives
// what 2^k steps of the filter would.
Matrix SolveRiccati(const LinearSystem& system) {
  constexpr int kMostDoublings = 100;
  const Index n = system.dynamics.rows();
  Matrix a = system.dynamics;
  Matrix p = system.process_noise;
  if (system.continuous) {
    const Transition step = Discretize(a, Vector::Zero(n), p, system.interval);
    a = step.change + Matrix::Identity(n, n);
    p = step.noise;
  }
  const Matrix whitened =
      SolveLower(LowerFactor(system.measurement_noise), system.observation).transpose();
  Matrix g = ProductTransposed(whitened, whitened);
  for (int round = 0; round < kMostDoublings && p.allFinite(); ++round) {
    const Matrix solved = Solve(Matrix::Identity(n, n) + Product(p, g), SideBySide(a, p));
    const Matrix more = Sandwich(a, solved.rightCols(n));
    const Matrix g_more = Product(a.transpose(), Product(g, solved.leftCols(n)));
    p += (more + more.transpose()) / 2;
    g += (g_more + g_more.transpose()) / 2;
    a = Product(a, solved.leftCols(n));
    if ((more.diagonal().array().abs() <= 1e-17 * p.diagonal().array()).all() && p.allFinite() &&
        p.diagonal().maxCoeff() < kLostVariance) {
      return p;
    }
  }
  throw Error(Error::Code::kNumeric, "the Riccati equation's solution does not settle");
}

}  // namespace kalmand
