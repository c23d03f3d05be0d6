#include "core/group/symmetry.h"

#include <random>

#include "core/base/work.h"
#include "core/filters/common/evaluator.h"
#include "core/filters/gaussian/linked_filter.h"
#include "core/filters/gaussian/quaternion_filter.h"
#include "core/linear_algebra/decompositions.h"

namespace kalmand {
namespace {

// These bound the work. The two components of a vector lie at most so far apart.
constexpr std::size_t kMostSearchedStates = 64;
constexpr Index kFurthestPair = 4;
constexpr Index kMostUnknowns = 600;
constexpr int kTrialPoints = 16;

// One number of g: the rate from state `from` to state `to`, and its negative back; or, with no
// `from`, how fast an angle turns.
struct Unknown {
  Index to = 0;
  std::optional<Index> from;
};

class SymmetryFinder {
 public:
  explicit SymmetryFinder(const Engine& engine)
      : engine_(engine), model_(engine.model()), n_(std::ssize(model_.states)) {
    ListUnknowns(model_, 0);
    ends_.push_back(std::ssize(unknowns_));
    for (const Sensor& sensor : model_.sensors) {
      if (sensor.sighting) ListUnknowns(*sensor.sighting->pair, n_);
      ends_.push_back(std::ssize(unknowns_));
    }
  }

  std::optional<Symmetry> Find() {
    const Index count = std::ssize(unknowns_);
    if (count > kMostUnknowns) return {};
    normal_ = Matrix::Zero(count, count);
    for (int i = 0; i < kTrialPoints; ++i) AddTrialPoint();
    for (Index k = 0; k < ends_[0]; ++k) {
      if (UnknownAt(k).from) continue;
      if (const std::optional<Vector> values = SolveWithHeading(k)) {
        Symmetry symmetry{UnknownAt(k).to, RatesOf(*values, 0, ends_[0], 0, n_), {}};
        for (std::size_t i = 0; const Sensor& sensor : model_.sensors) {
          const Index size = sensor.sighting ? std::ssize(sensor.sighting->states) : 0;
          symmetry.target_rates.push_back(RatesOf(*values, ends_[i], ends_[i + 1], n_, size));
          ++i;
        }
        if (!symmetry.rates.isZero(0)) return symmetry;
      }
    }
    return {};
  }

 private:
  [[nodiscard]] const Unknown& UnknownAt(Index k) const {
    return unknowns_[static_cast<std::size_t>(k)];
  }

  void ListUnknowns(const Model& model, Index first) {
    const auto is_plain = [&](Index i) {
      const auto state = static_cast<std::size_t>(i);
      return !model.is_angle[state] && !IsOfQuaternion(model, state);
    };
    for (Index i = first; i < std::ssize(model.states); ++i) {
      if (model.is_angle[static_cast<std::size_t>(i)] ||
          std::ranges::binary_search(model.quaternions, static_cast<std::size_t>(i - 3))) {
        unknowns_.push_back({i, {}});
      }
      for (Index j = std::max(first, i - kFurthestPair); j < i; ++j) {
        if (is_plain(i) && is_plain(j)) unknowns_.push_back({i, j});
      }
    }
  }

  double Draw() { return static_cast<double>(random_() % 2001) / 1000 - 1; }

  std::vector<double> DrawState(const Model& model) {
    std::vector<double> mean(model.states.size());
    for (std::size_t i = 0; i < mean.size(); ++i) {
      const bool is_own = i < model_.states.size();
      const bool is_small = is_own && model_.is_calibration[i];
      mean[i] = (is_own ? model_.prior.mean[i] : 0) + (is_small ? 0.01 : 1) * Draw();
    }
    for (const Bounds& bounds : model.bounds)
      mean[bounds.state] -= bounds.Excess(mean[bounds.state]);
    for (const std::size_t first : model.quaternions) VectorView(&mean[first], 4).normalize();
    return mean;
  }

  // g at this point is `directions` times the unknowns. Only the model's own and this sensor's
  // count.
  [[nodiscard]] Matrix DirectionsAt(std::span<const double> point, Index first, Index end) const {
    Matrix directions = Matrix::Zero(std::ssize(point), std::ssize(unknowns_));
    for (Index k = 0; k < end; ++k) {
      if (k >= ends_[0] && k < first) continue;
      const auto& [to, from] = UnknownAt(k);
      directions(to, k) = from ? ViewOf(point)[*from] : 1;
      if (from) directions(*from, k) = -ViewOf(point)[to];
    }
    return directions;
  }

  // Each row times the unknowns should be 0. `slopes` gives each its scale.
  void AddEquations(Matrix rows, ConstMatrixRef slopes) {
    if (!rows.allFinite()) return;
    for (Index i = 0; i < rows.rows(); ++i) rows.row(i) /= slopes.row(i).norm() + 1e-100;
    normal_ += Product(rows.transpose(), rows);
  }

  void AddTrialPoint() {
    std::vector<double> inputs = InitialInputs(model_);
    std::generate_n(inputs.begin(), model_.inputs.size(), [&] { return Draw(); });
    for (const InputAge& age : model_.signals.ages) inputs[age.place] = 0;
    const Conditions conditions{.inputs = inputs, .parameters = model_.parameter_values};
    AddMove(conditions);
    for (std::size_t i = 0; i < model_.sensors.size(); ++i) {
      if (const auto& sighting = model_.sensors[i].sighting)
        AddSighting(*sighting->pair, conditions, ends_[i], ends_[i + 1]);
    }
  }

  void AddMove(const Conditions& conditions) try {
    Belief belief;
    engine_.filter().Reset(DrawState(model_), std::vector<double>(model_.prior.covariance.size()),
                           belief);
    Anchor(n_, belief);
    const auto directions = [&] {
      return DirectionsAt(std::span(belief).first(model_.states.size()), 0, ends_[0]);
    };
    const Matrix before = directions();
    const double period = model_.dynamics.period;
    engine_.filter().Predict({conditions, {}, period > 0 ? period : 0.5}, belief);
    const LinkedMoments moved(belief, n_);
    AddEquations(Product(moved.slopes, before) - directions(), moved.slopes);
  } catch (const Error&) {
    return;  // The other points may do.
  }

  void AddSighting(const Model& pair, Conditions conditions, Index first, Index end) {
    const Sensor& sensor = pair.sensors[0];
    std::vector<double> point = DrawState(pair);
    const Matrix directions = DirectionsAt(point, first, end);
    std::vector<double> arguments(sensor.arguments.size() + sensor.outputs.size());
    std::ranges::generate(arguments, [&] { return Draw(); });
    const Buffer known = SplitOffReferences(pair, conditions.parameters, point);
    conditions.parameters = known.span();
    Evaluator evaluator(sensor.function, conditions, arguments);
    evaluator.Linearize(ViewOf(point));
    AddEquations(Product(evaluator.jacobian(), directions), evaluator.jacobian());
  }

  // Least squares, with a ridge that leaves at 0 what nothing ties to the heading. A turn's rates
  // are whole numbers, so the rounded ones must fit too. The Earth's own turn is within the slack.
  [[nodiscard]] std::optional<Vector> SolveWithHeading(Index heading) const {
    constexpr double kRidge = 1e-9;
    constexpr double kSlack = 1e-6;
    Matrix system = normal_;
    system.diagonal().array() += kRidge;
    system.row(heading) = Vector::Unit(system.rows(), heading);
    const Vector values = Solve(system, Vector::Unit(system.rows(), heading)).array().round();
    if (!(values.dot(Product(normal_, values).col(0)) < kSlack)) return {};
    return values;
  }

  [[nodiscard]] Matrix RatesOf(const Vector& values, Index first, Index end, Index offset,
                               Index size) const {
    Matrix rates = Matrix::Zero(size, size);
    for (Index k = first; k < end; ++k) {
      const auto& [to, from] = UnknownAt(k);
      if (!from) continue;
      rates(to - offset, *from - offset) = values[k];
      rates(*from - offset, to - offset) = -values[k];
    }
    return rates;
  }

  const Engine& engine_;
  const Model& model_;
  Index n_;
  std::vector<Unknown> unknowns_;
  std::vector<Index> ends_;  // Of the model's own unknowns, and then of each sensor's.
  Matrix normal_;
  std::minstd_rand random_;  // NOLINT: the same points every time.
};

}  // namespace

std::optional<Symmetry> FindSymmetry(const Engine& member) {
  if (member.model().states.size() > kMostSearchedStates) return {};
  const WorkLimit limit(WorkLimit::kForModel);
  try {
    return SymmetryFinder(member).Find();
  } catch (const WorkLimit::Passed&) {
    return {};
  }
}

}  // namespace kalmand
