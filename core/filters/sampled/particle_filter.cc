#include "core/filters/sampled/particle_filter.h"

#include "core/filters/common/innovation.h"
#include "core/filters/common/state_limits.h"
#include "core/filters/common/weights.h"
#include "core/filters/motion/point_motion.h"
#include "core/filters/sampled/distributions.h"
#include "core/filters/sampled/likelihood.h"
#include "core/filters/sampled/particles.h"
#include "core/filters/sampled/progressive_correction.h"
#include "core/model/occupancy.h"

namespace kalmand {
namespace {

// The weights have collapsed if a reading leaves fewer effective particles than this.
double LeastEffective(Index count) {
  return std::clamp(static_cast<double>(count) / 100, 3.0, 30.0);
}
constexpr Index kFewestToRecover = 20;

class ParticleFilter final : public Filter {
 public:
  explicit ParticleFilter(const Model& model)
      : model_(model),
        n_(std::ssize(model.states)),
        most_(static_cast<Index>(model.filter.particles)) {}

  void Reset(std::span<const double> mean, std::span<const double> covariance,
             Belief& belief) const override {
    constexpr int kMostRedraws = 50;
    belief.resize(static_cast<std::size_t>(1 + most_ * (n_ + 1)));
    Random random = NextRandom(belief);
    const ConstMatrixView given(covariance.data(), n_, n_);
    const Matrix factor = LowerFactor(given);
    Particles particles = ParticlesOf(belief);
    particles.log_weights.setConstant(-std::log(static_cast<double>(most_)));
    const auto is_priors = [&](std::size_t state) {
      const std::size_t entry = state * (mean.size() + 1);
      return mean[state] == model_.prior.mean[state] &&
             covariance[entry] == model_.prior.covariance[entry];
    };
    const bool on_map =
        model_.map_prior && is_priors(model_.map_prior->x) && is_priors(model_.map_prior->y);
    Vector point(n_);
    for (Index i = 0; i < most_; ++i) {
      for (int draws = 0; draws == 0 || (draws < kMostRedraws && !IsWithinBounds(model_, point));
           ++draws) {
        point = ViewOf(mean);
        for (Index j = 0; j < n_; ++j) {
          point +=
              Draw(PriorDistribution(model_, static_cast<std::size_t>(j), given(j, j)), random) *
              factor.col(j);
        }
      }
      if (on_map) PlaceOnMap(random, point);
      particles.points.row(i) = point;
    }
    Settle(particles);
  }

  bool Predict(const Motion& motion, Belief& belief) const override {
    if (StaysPut(model_, motion)) return false;
    Random random = NextRandom(belief);
    if (model_.filter.min_particles > 0) AdaptCount(random, belief);
    const Index count = CountOf(belief);
    PointMotion mover(model_, motion, count);
    Particles particles = ParticlesOf(belief);
    Scratch<Vector> weights(count);
    Scratch<Vector> spare(count * (n_ + 1));
    Particles drawn(spare.data(), count, n_);
    const bool resampled = ResampleIfDue(particles, weights, random, drawn);
    if (resampled) particles.log_weights = drawn.log_weights;
    Scratch<Matrix> noises(count, std::ssize(mover.distributions()));
    for (std::int64_t step = 0; step < mover.steps(); ++step) {
      for (Index k = 0; const Distribution& distribution : mover.distributions()) {
        DrawEach(distribution, random, {noises.col(k++).data(), RowsOf(noises)});
      }
      const MatrixView& from = resampled && step == 0 ? drawn.points : particles.points;
      Scratch<Matrix> moved = mover.Advance(step, from, noises);
      Scatter(mover.added_noise(), random, moved);
      if (!Adopt(from, moved, particles)) mover.FailSingular();
    }
    return false;
  }

  bool Update(const Reading& reading, Belief& belief, Innovation& innovation) const override {
    Likelihood likelihood(reading);
    BeginInnovation(reading, likelihood.measured(), innovation);
    if (innovation.measured == 0) return false;
    Random random(model_.filter.seed, static_cast<std::uint64_t>(belief[0]));
    const Index count = CountOf(belief);
    Particles particles = ParticlesOf(belief);
    Scratch<Vector> weights(count);
    Scratch<Vector> spare(count * (n_ + 1));
    Particles drawn(spare.data(), count, n_);
    const bool resampled = ResampleIfDue(particles, weights, random, drawn);
    if (resampled) weights.setConstant(1 / static_cast<double>(count));
    const Particles& prior = resampled ? drawn : particles;
    Scratch<Vector> weighed(count);
    weighed = prior.log_weights;
    const double effective_size = likelihood.Weigh(prior.points, weights, weighed, innovation);
    if (innovation.gated) return false;

    ++belief[0];
    if (resampled) particles.numbers() = drawn.numbers();
    const bool collapsed = innovation.log_likelihood == kImpossible ||
                           (count >= kFewestToRecover && model_.filter.resample_below > 0 &&
                            effective_size < LeastEffective(count));
    if (collapsed) {
      CorrectProgressively(model_, reading, likelihood, random, particles);
      Settle(particles);
    } else {
      particles.log_weights = weighed;
    }
    return collapsed;
  }

  void Widen(const Reading& reading, Widening states, Belief& belief) const override {
    Random random = NextRandom(belief);
    Particles particles = ParticlesOf(belief);
    SpreadFor(model_, reading, states, 0, random, particles);
    Settle(particles);
  }

  void CopyStates(std::span<const Clone> clones, Belief& belief) const override {
    MatrixView points = ParticlesOf(belief).points;
    for (const auto& [source, copy] : clones) {
      points.col(static_cast<Index>(copy)) = points.col(static_cast<Index>(source));
    }
  }

  [[nodiscard]] bool CanMove(const Motion& motion, const Belief& belief) const override {
    Index heaviest = 0;
    ConstVectorView(belief.data() + 1, CountOf(belief)).maxCoeff(&heaviest);
    Scratch<Vector> point(n_);
    point = PointsOf(belief).row(heaviest).transpose();
    return CanMoveFrom(model_, motion, point);
  }

  [[nodiscard]] bool Accepts(const Belief& belief) const override {
    const Index count = CountOf(belief);
    const Index fewest =
        model_.filter.min_particles > 0 ? static_cast<Index>(model_.filter.min_particles) : most_;
    return count >= fewest && count <= most_ && std::ssize(belief) == 1 + count * (n_ + 1) &&
           belief[0] >= 0 && belief[0] < 0x1p53 &&
           AreLogWeights(ConstVectorView(belief.data() + 1, CountOf(belief))) &&
           PointsOf(belief).allFinite();
  }

  void Summarize(const Belief& belief, Gaussian& summary) const override {
    Scratch<Vector> weights(CountOf(belief));
    FindWeights(ConstVectorView(belief.data() + 1, CountOf(belief)), weights);
    FindMoments(PointsOf(belief), weights, model_.is_angle, summary);
  }

  [[nodiscard]] Posterior Examine(const Belief& belief, std::size_t samples) const override {
    Random random(~model_.filter.seed, static_cast<std::uint64_t>(belief[0]));
    const Particles particles = ParticlesOf(const_cast<Belief&>(belief));
    const std::vector<Index> rows =
        DrawRows(particles.log_weights, static_cast<Index>(samples), false, random);
    return {.mode = NumbersOf(DensestPoint(model_, particles, random)),
            .samples = NumbersOf(particles.points(rows, Eigen::all).transpose())};
  }

  [[nodiscard]] std::string_view repair() const override {
    return "the particles' weights collapsed, so the particles were moved toward the reading";
  }

 private:
  void PlaceOnMap(Random& random, Vector& point) const {
    const auto& [map, x, y] = *model_.map_prior;
    const auto cell =
        static_cast<std::size_t>(random.Uniform() * static_cast<double>(map->free_count()));
    const double across = random.Uniform();
    const std::array<double, 2> place = map->FreePoint(cell, across, random.Uniform());
    point[static_cast<Index>(x)] = place[0];
    point[static_cast<Index>(y)] = place[1];
  }

  [[nodiscard]] Index CountOf(const Belief& belief) const {
    return (std::ssize(belief) - 1) / (n_ + 1);
  }

  // Resamples to a new count, if that is far from the present one. It falls by at most half a step,
  // so that one lucky reading cannot empty the other hypotheses.
  void AdaptCount(Random& random, Belief& belief) const {
    const Index count = CountOf(belief);
    const Particles particles = ParticlesOf(belief);
    Scratch<Vector> weights(count);
    FindWeights(particles.log_weights, weights);
    const Index wanted = std::max(CountNeeded(model_, particles.points, weights), count / 2);
    const bool is_at_limit =
        wanted == most_ || wanted == static_cast<Index>(model_.filter.min_particles);
    if (wanted == count || (4 * std::abs(wanted - count) < count && !is_at_limit)) return;
    Scratch<Vector> spare(wanted * (n_ + 1));
    Particles drawn(spare.data(), wanted, n_);
    Resample(particles.points, weights, model_.filter.multinomial, random, drawn);
    Roughen(model_, random, drawn);
    belief.resize(static_cast<std::size_t>(1 + spare.size()));
    ParticlesOf(belief).numbers() = spare;
  }

  Random NextRandom(Belief& belief) const {
    return {model_.filter.seed, static_cast<std::uint64_t>(belief[0]++)};
  }

  [[nodiscard]] ConstMatrixView PointsOf(const Belief& belief) const {
    return {belief.data() + 1 + CountOf(belief), CountOf(belief), n_};
  }

  Particles ParticlesOf(Belief& belief) const { return {belief.data() + 1, CountOf(belief), n_}; }

  void Settle(Particles& particles) const {
    Confine(model_, particles.points);
    RequireFiniteResult(particles.points.colwise().squaredNorm());
  }

  // Sets `weights` to the particles' own.
  bool ResampleIfDue(const Particles& particles, VectorView& weights, Random& random,
                     Particles& drawn) const {
    const double least =
        model_.filter.resample_below * static_cast<double>(particles.points.rows()) * (1 - 1e-9);
    if (FindWeights(particles.log_weights, weights) >= least) return false;
    Resample(particles.points, weights, model_.filter.multinomial, random, drawn);
    Roughen(model_, random, drawn);
    return true;
  }

  // A particle that is not finite stays behind with no weight. Returns false if all are so.
  bool Adopt(ConstMatrixRef from, MatrixRef moved, Particles& particles) const {
    constexpr double kFurthest = 10 * kLostStddev;
    const auto size = static_cast<std::size_t>(moved.size());
    if (!(simd::loops().affine(moved.data(), 1, 0, false, moved.data(), size) <= kFurthest)) {
      for (Index i = 0; i < particles.points.rows(); ++i) {
        if (moved.row(i).allFinite()) continue;
        moved.row(i) = from.row(i);
        particles.log_weights[i] = kImpossible;
      }
      if (NormalizeLogs(particles.log_weights) == kImpossible) return false;
      moved = moved.cwiseMin(kFurthest).cwiseMax(-kFurthest);
    }
    Confine(model_, moved);
    std::copy_n(moved.data(), size, particles.points.data());
    return true;
  }

  const Model& model_;
  Index n_;
  Index most_;
};

}  // namespace

std::unique_ptr<const Filter> MakeParticleFilter(const Model& model) {
  return std::make_unique<ParticleFilter>(model);
}

}  // namespace kalmand
