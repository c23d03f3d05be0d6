#include "core/base/text.h"
#include "core/model/compile.h"
#include "core/model/fields.h"
#include "core/model/occupancy.h"
#include "core/model/stated_distribution.h"

namespace kalmand {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

double VarianceOf(const v1::State& state, const StatedDistribution& stated,
                  const std::string& field, const Model& model) {
  if (stated.stddev) {
    if (state.has_stddev()) Reject(field, "has both a stddev and a mixture; give one");
    return *stated.stddev * *stated.stddev;
  }
  if (model.filter.takes_no_prior() && (!state.has_stddev() || state.stddev() == kInfinity)) {
    return kInfinity;
  }
  if (!state.has_stddev()) {
    Reject(field + ".stddev",
           "missing; the prior needs it, or an initial_covariance, or the information form");
  }
  return Stddev(state.stddev(), field + ".stddev") * state.stddev();
}

// The mean and stddev of a map's free cells along one axis, for the filters that need no more.
StatedDistribution DistributionOnMap(const v1::Model& spec, std::size_t i, Model& model) {
  const v1::State& state = spec.states(static_cast<int>(i));
  const std::string field = Indexed("states", i) + ".anywhere_on";
  const auto found = model.maps.find(state.anywhere_on());
  if (found == model.maps.end()) Reject(field, "unknown map " + Quoted(state.anywhere_on()));
  const auto is_on_it = [&](const v1::State& other) { return other.anywhere_on() == found->first; };
  if (std::count_if(spec.states().begin(), spec.states().end(), is_on_it) != 2 ||
      (model.map_prior && model.map_prior->map != found->second) || state.has_stddev() ||
      state.mean() != 0 || !state.mixture().empty()) {
    Reject(field, "must be on two states, for one map, in place of their means and stddevs");
  }
  const Occupancy& map = *found->second;
  if (map.free_count() == 0) Reject(field, "the map has no free cell");
  const std::size_t axis = model.map_prior ? 1 : 0;
  model.map_prior = {found->second, axis == 0 ? i : model.map_prior->x, i};
  const double first = map.FreePoint(0, 0.5, 0.5)[axis];
  double mean = 0;
  double square = 0;
  for (std::size_t cell = 0; cell < map.free_count(); ++cell) {
    const double offset = map.FreePoint(cell, 0.5, 0.5)[axis] - first;
    mean += offset / static_cast<double>(map.free_count());
    square += offset * offset / static_cast<double>(map.free_count());
  }
  return {{}, first + mean, std::sqrt(square - mean * mean + std::pow(map.resolution(), 2) / 12)};
}

// Each begins as no rotation, and its w has no error.
void ReadQuaternions(const v1::Model& spec, Model& model) {
  const std::size_t n = model.states.size();
  for (std::size_t i = 0; i < n; ++i) {
    const v1::State& state = spec.states(static_cast<int>(i));
    const std::string field = Indexed("states", i);
    if (state.has_heading_stddev() && (!state.quaternion() || spec.has_initial_covariance()))
      Reject(field + ".heading_stddev", "is for a quaternion that has a stddev");
    if (!state.quaternion()) continue;
    if (state.mean() != 0 || state.angle() || state.has_min() || state.has_max() ||
        !state.mixture().empty()) {
      Reject(field,
             "a quaternion has only a stddev; set it by a session's prior, a Reset or `starts`");
    }
    if (model.filter.kind > FilterChoice::Kind::kUnscented || !spec.modes().empty() ||
        spec.dynamics().has_linear()) {
      Reject(field,
             "a quaternion needs equations, and the extended or unscented filter with no modes");
    }
    model.quaternions.push_back(i);
    model.prior.mean[i] = 1;
    model.prior.covariance[i * (n + 1)] = 0;
    i += 3;
    if (!state.has_heading_stddev()) continue;
    model.prior.covariance[i * (n + 1)] =
        Stddev(state.heading_stddev(), field + ".heading_stddev") * state.heading_stddev();
  }
}

void ReadMoments(const v1::Model& spec, Model& model) {
  const std::size_t n = model.states.size();
  Gaussian& prior = model.prior;
  prior.covariance =
      spec.has_initial_covariance()
          ? ReadCovariance(spec.initial_covariance(), n, Definiteness::kSemi, "initial_covariance")
          : std::vector<double>(n * n);
  for (const v1::State& state : spec.states()) {
    const std::size_t i = prior.mean.size();
    const std::string field = Indexed("states", i);
    StatedDistribution stated = ReadDistribution(state, field);
    if (!state.anywhere_on().empty()) stated = DistributionOnMap(spec, i, model);
    model.prior_distributions.push_back(stated.standardized);
    prior.mean.push_back(Finite(state.mean() + stated.mean, field + ".mean"));
    if (!spec.has_initial_covariance()) {
      prior.covariance[i * (n + 1)] = VarianceOf(state, stated, field, model);
    } else if (state.has_stddev() || stated.stddev) {
      Reject(field + ".stddev", "the model also has an initial_covariance; give one");
    }
  }
}

void ReadChances(const v1::Model& spec, Model& model) {
  const std::size_t n = model.states.size();
  std::vector<double>& chances = model.prior.mean;
  if (spec.has_initial_covariance()) Reject("initial_covariance", "the discrete filter has none");
  for (const v1::State& state : spec.states()) {
    const std::string field = Indexed("states", chances.size());
    if (state.has_stddev() || state.angle() || state.has_min() || state.has_max() ||
        state.quaternion() || !state.mixture().empty()) {
      Reject(field, "a discrete state has only a name, and its probability as its mean");
    }
    chances.push_back(NotNegative(state.mean(), field + ".mean"));
  }
  if (std::ranges::max(chances) == 0) chances.assign(n, 1 / static_cast<double>(n));
  CheckProbabilities(chances, "states");
  model.prior.covariance.resize(n * n);
}

void ReadBounds(const v1::Model& spec, Model& model) {
  for (std::size_t i = 0; i < model.states.size(); ++i) {
    const v1::State& state = spec.states(static_cast<int>(i));
    if (!state.has_min() && !state.has_max()) continue;
    const std::string field = Indexed("states", i);
    if (state.angle()) Reject(field, "an angle on a circle has no min or max");
    const Bounds bounds{.state = i,
                        .min = state.has_min() ? Finite(state.min(), field + ".min") : -kInfinity,
                        .max = state.has_max() ? Finite(state.max(), field + ".max") : kInfinity};
    if (bounds.min > bounds.max) Reject(field + ".min", "is above max");
    if (bounds.Excess(model.prior.mean[i]) != 0) {
      Reject(field + ".mean", Exact(model.prior.mean[i]) + " is outside min and max");
    }
    model.bounds.push_back(bounds);
  }
}

}  // namespace

void CompilePrior(const v1::Model& spec, Model& model) {
  if (model.filter.kind == FilterChoice::Kind::kDiscrete) return ReadChances(spec, model);
  ReadMoments(spec, model);
  ReadQuaternions(spec, model);
  ReadBounds(spec, model);
}

}  // namespace kalmand
