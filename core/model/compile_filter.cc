#include "core/base/text.h"
#include "core/model/compile.h"
#include "core/model/fields.h"
#include "kalmand/v1/model.pb.h"

namespace kalmand {
namespace {

using FilterKind = FilterChoice::Kind;
using Form = FilterChoice::Form;

constexpr std::size_t kMostIterations = 100;
constexpr std::size_t kMostParticleNumbers = 10'000'000;
constexpr std::size_t kMostAxes = 3;
constexpr std::size_t kMostCellsOnAnAxis = 100'000;
constexpr std::size_t kMostCells = 2'000'000;
constexpr double kUsualRoughening = 0.2;

Form ReadForm(v1::CovarianceForm form, std::string_view field) {
  if (!v1::CovarianceForm_IsValid(form)) Reject(field, "unknown value");
  if (form == v1::COVARIANCE_FORM_UNSPECIFIED) return Form::kJoseph;
  return form == v1::COVARIANCE_FORM_SQUARE_ROOT ? Form::kSquareRoot : Form::kInformation;
}

FilterChoice ReadExtended(const v1::ExtendedFilter& spec) {
  FilterChoice choice{.kind = FilterKind::kExtended,
                      .form = ReadForm(spec.form(), "filter.extended.form")};
  if (spec.has_iterations()) choice.iterations = spec.iterations();
  if (choice.iterations < 1 || choice.iterations > kMostIterations) {
    Reject("filter.extended.iterations", "must be from 1 to " + std::to_string(kMostIterations));
  }
  return choice;
}

FilterChoice ReadUnscented(const v1::UnscentedFilter& spec) {
  FilterChoice choice{.kind = FilterKind::kUnscented,
                      .form = ReadForm(spec.form(), "filter.unscented.form"),
                      .eigenvectors = spec.eigenvectors()};
  if (choice.form == Form::kInformation) {
    Reject("filter.unscented.form", "sigma points need a prior; choose the square root form");
  }
  if (spec.has_alpha()) choice.alpha = Positive(spec.alpha(), "filter.unscented.alpha");
  if (spec.has_beta()) choice.beta = Finite(spec.beta(), "filter.unscented.beta");
  if (spec.has_kappa()) choice.kappa = Finite(spec.kappa(), "filter.unscented.kappa");
  return choice;
}

FilterChoice ReadParticle(const v1::ParticleFilter& spec) {
  if (!v1::ParticleFilter::Resampling_IsValid(spec.resampling())) {
    Reject("filter.particle.resampling", "unknown value");
  }
  FilterChoice choice{
      .kind = FilterKind::kParticle,
      .seed = spec.seed(),
      .multinomial = spec.resampling() == v1::ParticleFilter::RESAMPLING_MULTINOMIAL};
  if (spec.has_particles()) choice.particles = spec.particles();
  if (choice.particles < 2) Reject("filter.particle.particles", "must be at least 2");
  choice.min_particles = spec.min_particles();
  if (spec.has_min_particles() &&
      (choice.min_particles < 2 || choice.min_particles > choice.particles)) {
    Reject("filter.particle.min_particles", "must be from 2 to particles");
  }
  if (const v1::Relocalization& search = spec.relocalization(); spec.has_relocalization()) {
    choice.relocalization_memory = PositiveDuration(search.has_memory() ? search.memory() : 30,
                                                    "filter.particle.relocalization.memory");
  }
  if (spec.has_resample_below()) choice.resample_below = spec.resample_below();
  if (!(choice.resample_below >= 0 && choice.resample_below <= 1)) {
    Reject("filter.particle.resample_below", "must be from 0 to 1");
  }
  return choice;
}

// The field of the first function that fails the test, or "".
std::string FirstPartThatFails(const Model& model, bool (*test)(const Function&)) {
  if (!test(model.dynamics.function)) return model.modes.names.empty() ? "dynamics" : "a mode";
  for (std::size_t i = 0; i < model.sensors.size(); ++i) {
    if (!test(model.sensors[i].function)) return Indexed("sensors", i);
  }
  return "";
}

std::string FirstNonlinearPart(const Model& model) {
  return FirstPartThatFails(model, [](const Function& function) { return function.linear; });
}

void CheckSteady(const Model& model) {
  const char* const field = "filter.steady_state";
  if (const std::string part = FirstNonlinearPart(model); !part.empty()) {
    Reject(field, part + " is not linear");
  }
  if (model.dynamics.period == 0) Reject(field, "needs discrete dynamics with a period");
  const std::string varying = FirstPartThatFails(
      model, [](const Function& function) { return function.steady && function.fixed_spreads; });
  if (!varying.empty()) {
    Reject(field, varying + " has a coefficient or noise that varies, so no one gain fits");
  }
}

std::vector<bool> ReachedByNoise(const Model& model) {
  const Function& dynamics = model.dynamics.function;
  const std::size_t n = model.states.size();
  std::vector<bool> reached(n);
  for (std::size_t entry = 0; entry < dynamics.has_noise_slope.size(); ++entry) {
    if (dynamics.has_noise_slope[entry]) reached[entry % n] = true;
  }
  for (std::size_t i = 0; i < n && !dynamics.additive_covariance.empty(); ++i) {
    if (dynamics.additive_covariance[i * (n + 1)] > 0) reached[i] = true;
  }
  for (bool spread = true; std::exchange(spread, false);) {
    for (std::size_t entry = 0; entry < n * n; ++entry) {
      if (!dynamics.has_slope[entry] || !reached[entry / n] || reached[entry % n]) continue;
      reached[entry % n] = spread = true;
    }
  }
  return reached;
}

void CompleteParticles(const v1::ParticleFilter& spec, Model& model) {
  const std::size_t n = model.states.size();
  CheckAtMost(model.filter.particles, kMostParticleNumbers / (n + 1), "filter.particle.particles");
  const std::vector<bool> reached = ReachedByNoise(model);
  for (std::size_t i = 0; i < n; ++i) {
    const bool is_discrete = model.prior_distributions[i].is_discrete();
    model.filter.roughening.push_back(reached[i] || is_discrete ? 0 : kUsualRoughening);
  }
  if (spec.has_roughening()) {
    model.filter.roughening.assign(n, NotNegative(spec.roughening(), "filter.particle.roughening"));
  }
  for (const Clone& clone : model.clones) model.filter.roughening[clone.copy] = 0;
}

Axis ReadAxis(const v1::State& state, const std::string& field) {
  constexpr double kTurn = 2 * std::numbers::pi;
  if (!state.has_grid()) Reject(field, "missing; the histogram filter needs one on every state");
  const v1::Grid& grid = state.grid();
  if (grid.cells() == 0) Reject(field + ".cells", "must be at least 1");
  CheckAtMost(grid.cells(), kMostCellsOnAnAxis, field + ".cells");
  double min = Finite(grid.min(), field + ".min");
  double span = Finite(grid.max() - min, field + ".max");
  const bool is_unset = min == 0 && span == 0;
  const bool is_circle = state.angle() && (is_unset || std::abs(span - kTurn) < 0.01);
  if (is_circle) {
    if (is_unset) min = -kTurn / 2;
    span = kTurn;
  }
  if (span <= 0) Reject(field + ".max", "must be above min");
  if (state.angle() && span > kTurn) Reject(field, "spans more than a circle");
  if ((state.has_min() && min < state.min()) || (state.has_max() && grid.max() > state.max())) {
    Reject(field, "reaches beyond the state's min or max");
  }
  return {min, span / grid.cells(), grid.cells(), is_circle};
}

void CompleteGrid(const v1::Model& spec, Model& model) {
  if (model.states.size() > kMostAxes) {
    Reject("filter.histogram", "takes at most three states; choose the particle filter");
  }
  std::size_t cells = 1;
  for (const v1::State& state : spec.states()) {
    const std::string field = Indexed("states", model.filter.grid.size()) + ".grid";
    cells *= model.filter.grid.emplace_back(ReadAxis(state, field)).cells;
  }
  if (cells > kMostCells) {
    Reject("filter.histogram", "the grid has " + Counted(cells, "cell") + "; the limit is " +
                                   std::to_string(kMostCells));
  }
}

}  // namespace

FilterChoice ChooseFilter(const v1::Filter& spec) {
  switch (spec.kind_case()) {
    case v1::Filter::kExtended:
      return ReadExtended(spec.extended());
    case v1::Filter::kUnscented:
      return ReadUnscented(spec.unscented());
    case v1::Filter::kSteadyState:
      return {.kind = FilterKind::kSteadyState};
    case v1::Filter::kParticle:
      return ReadParticle(spec.particle());
    case v1::Filter::kHistogram:
      return {.kind = FilterKind::kHistogram};
    case v1::Filter::kDiscrete:
      return {.kind = FilterKind::kDiscrete};
    case v1::Filter::kKalman:
    case v1::Filter::KIND_NOT_SET:
      break;
  }
  return {.form = ReadForm(spec.kalman().form(), "filter.kalman.form")};
}

void CompleteFilter(const v1::Model& spec, Model& model) {
  FilterChoice& choice = model.filter;
  const std::size_t n = model.states.size() - model.quaternions.size();
  if (const std::string part = FirstNonlinearPart(model);
      choice.kind == FilterKind::kKalman && !part.empty()) {
    if (spec.filter().has_kalman()) {
      Reject("filter.kalman", part + " is not linear; choose extended or unscented");
    }
    choice.kind = FilterKind::kExtended;
  }
  if (static_cast<double>(n) + choice.kappa <= 0) {
    Reject("filter.unscented.kappa", "must be above -" + std::to_string(n));
  }
  if (choice.kind == FilterKind::kSteadyState) CheckSteady(model);
  if (choice.kind == FilterKind::kParticle) CompleteParticles(spec.filter().particle(), model);
  if (choice.kind == FilterKind::kHistogram) CompleteGrid(spec, model);
  for (Model& mode : model.modes.models) {
    mode.filter = choice;
    mode.is_observed = model.is_observed;
    mode.clones = model.clones;
  }
}

}  // namespace kalmand
