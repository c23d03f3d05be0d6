#include "core/model/compile.h"
#include "core/model/fields.h"
#include "core/model/law.h"
#include "core/text.h"

namespace kalmand {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

double VarianceOf(const v1::State& state, const Law& law, const std::string& field,
                  const Model& model) {
  if (law.stddev) {
    if (state.has_stddev()) Reject(field, "has both a stddev and a mixture; give one");
    return *law.stddev * *law.stddev;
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
    const Law law = ReadLaw(state, field);
    model.prior_shapes.push_back(law.shape);
    prior.mean.push_back(Finite(state.mean() + law.mean, field + ".mean"));
    if (!spec.has_initial_covariance()) {
      prior.covariance[i * (n + 1)] = VarianceOf(state, law, field, model);
    } else if (state.has_stddev() || law.stddev) {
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
        !state.mixture().empty()) {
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
  ReadBounds(spec, model);
}

}  // namespace kalmand
