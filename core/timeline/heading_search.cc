#include "core/timeline/heading_search.h"

#include <numbers>

#include "core/expression/rotation.h"
#include "core/timeline/local_frame.h"
#include "core/timeline/robust_update.h"
#include "core/timeline/skipping_fold.h"
#include "core/timeline/start.h"
#include "core/timeline/state_errors.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

// Log odds. Real errors last many readings, which overstates the evidence, so a hypothesis goes
// only at the cube of 1,000 to 1.
constexpr double kHopeless = -20.7;
// The estimate gives way at odds of 10 to 1, so that chance does not swing a parked robot about.
constexpr double kLeadToTakeOver = 2.3;

// The place of the heading's error.
std::size_t ErrorPlace(const HeadingSearch& search) {
  return search.state + (search.is_quaternion ? 3 : 0);
}

double SpacingOf(const HeadingSearch& search) {
  return 2 * std::numbers::pi / static_cast<double>(search.hypotheses);
}

Quaternion<double> QuaternionIn(const std::vector<double>& mean, std::size_t first) {
  return {mean[first], mean[first + 1], mean[first + 2], mean[first + 3]};
}

// Turns the moments about the world's z, and widens them along that turn to half the spacing.
void TurnAndWiden(const HeadingSearch& search, double angle, Gaussian& moments) {
  auto& [mean, covariance] = moments;
  const std::size_t n = mean.size();
  const auto turn = [cos = std::cos(angle), sin = std::sin(angle)](double& x, double& y) {
    y = sin * std::exchange(x, cos * x - sin * y) + cos * y;
  };
  std::vector<double> direction(n);
  direction[ErrorPlace(search)] = 1;
  std::vector<std::size_t> pairs = search.vectors;
  for (const std::size_t x : pairs) {
    turn(mean[x], mean[x + 1]);
    direction[x] = -mean[x + 1];
    direction[x + 1] = mean[x];
  }
  if (search.is_quaternion) {
    std::ranges::copy(Compose<double>({std::cos(angle / 2), 0, 0, std::sin(angle / 2)},
                                      QuaternionIn(mean, search.state)),
                      &mean[search.state]);
    pairs.push_back(search.state + 1);
  } else {
    mean[search.state] = std::remainder(mean[search.state] + angle, 2 * std::numbers::pi);
  }
  for (const std::size_t x : pairs) {
    for (std::size_t j = 0; j < n; ++j) turn(covariance[x * n + j], covariance[(x + 1) * n + j]);
    for (std::size_t j = 0; j < n; ++j) turn(covariance[j * n + x], covariance[j * n + x + 1]);
  }
  const double lacking =
      std::pow(SpacingOf(search) / 2, 2) - covariance[ErrorPlace(search) * (n + 1)];
  for (std::size_t entry = 0; lacking > 0 && entry < n * n; ++entry)
    covariance[entry] += lacking * direction[entry / n] * direction[entry % n];
}

bool TellsHeading(const Model& model, const Action& action, const FoldState& state) {
  if (action.kind != Action::Kind::kUpdate) return false;
  const Sensor& sensor = model.sensors[action.sensor];
  const std::span<const double> values = action.parts().values;
  return sensor.finds_heading &&
         !std::ranges::all_of(values, [](double x) { return std::isnan(x); }) &&
         !(sensor.geodetic && IsNoFix(*sensor.geodetic, state.origin, values));
}

// Each has the log odds that a Gaussian of this variance gives its turn.
std::vector<FoldState> Split(const Engine& engine, const HeadingSearch& search,
                             const Gaussian& moments, double variance, const FoldState& state) {
  std::vector<FoldState> all(search.hypotheses, state);
  for (std::uint8_t number = 0; FoldState & one : all) {
    const double angle = std::remainder(number * SpacingOf(search), 2 * std::numbers::pi);
    Gaussian turned = moments;
    TurnAndWiden(search, angle, turned);
    Replace(engine, turned, one);
    one.hypothesis = number++;
    one.log_odds = -angle * angle / (2 * variance);
  }
  return all;
}

// A heading that has grown too wide to linearise is searched for again.
bool IsTooWide(const Engine& engine, const FoldState& state) {
  const HeadingSearch& search = *engine.model().heading_search;
  thread_local Gaussian moments;
  engine.filter().Summarize(state.belief, moments);
  return moments.covariance[ErrorPlace(search) * (moments.mean.size() + 1)] >
         std::pow(SpacingOf(search), 2);
}

// The hypotheses of a search that is due, or none.
std::vector<FoldState> BeginSearch(const Engine& engine, const FoldState& state) {
  const Model& model = engine.model();
  const bool is_first = !state.hypothesis && IsUnstarted(model.heading_search->state, state);
  if (!is_first && !IsTooWide(engine, state)) return {};
  HeadingSearch search = *model.heading_search;
  Gaussian moments = EditableMoments(engine, state.belief);
  if (is_first) {
    // A position that nothing has placed is only the way travelled, which turns too.
    if (const auto& places = model.geodetic;
        places && places->latitude == places->longitude + 1 &&
        IsUnstarted(places->longitude, state) && model.prior.mean[places->longitude] == 0 &&
        model.prior.mean[places->latitude] == 0 &&
        std::ranges::count(search.vectors, places->longitude) == 0) {
      search.vectors.push_back(places->longitude);
    }
    return Split(engine, search, moments, HUGE_VAL, state);
  }
  // The heading's correlations mean nothing by now, and the other states keep their own spreads.
  const std::size_t n = moments.mean.size();
  const std::size_t place = ErrorPlace(search);
  const double variance = moments.covariance[place * (n + 1)];
  for (std::size_t j = 0; j < n; ++j)
    moments.covariance[place * n + j] = moments.covariance[j * n + place] = 0;
  search.vectors.clear();
  return Split(engine, search, moments, variance, state);
}

// Whether each state of `other` is within three stddevs of `kept`, and their headings have come
// together.
bool HaveConverged(const Model& model, const Gaussian& kept, const Gaussian& other) {
  const std::vector<double> difference = Difference(model, other.mean, kept.mean);
  const std::size_t n = difference.size();
  for (std::size_t i = 0; i < n; ++i) {
    const double variance = kept.covariance[i * (n + 1)];
    if (variance > 0 && difference[i] * difference[i] > 9 * variance) return false;
  }
  const HeadingSearch& search = *model.heading_search;
  return std::abs(difference[ErrorPlace(search)]) < SpacingOf(search) / 4;
}

// The more probable of two takes the odds of both, but the estimate, which is first, always stays.
void MergeConverged(const Engine& engine, std::vector<FoldState>& all) {
  std::vector<Gaussian> moments(all.size());
  for (std::size_t i = 0; i < all.size(); ++i) {
    if (all[i].log_odds < kHopeless) continue;
    engine.filter().Summarize(all[i].belief, moments[i]);
    for (std::size_t j = 0; j < i; ++j) {
      if (all[j].log_odds < kHopeless || !HaveConverged(engine.model(), moments[j], moments[i]))
        continue;
      const double both = std::log(std::exp(all[i].log_odds) + std::exp(all[j].log_odds));
      const bool keeps_later = j > 0 && all[i].log_odds > all[j].log_odds;
      all[keeps_later ? i : j].log_odds = both;
      all[keeps_later ? j : i].log_odds = -HUGE_VAL;
      break;
    }
  }
}

// The session's counts go on from those of the estimate that it had.
void TakeOver(FoldState& estimate, FoldState& winner) {
  winner.last_recovered = estimate.last_recovered;
  winner.last_recovery_cause = estimate.last_recovery_cause;
  winner.recoveries = estimate.recoveries;
  winner.repairs = estimate.repairs;
  winner.discontinuities = estimate.discontinuities + 1;
  std::swap(estimate, winner);
}

void MakeOddsRelativeToFirst(std::vector<FoldState>& all) {
  const double own = all.front().log_odds;
  for (FoldState& one : all) one.log_odds -= own;
}

// The first is the estimate, and only its failure fails the action.
void StepEach(const Engine& engine, const Action& action, std::vector<FoldState>& all,
              StepReport& report, Outliers outliers) {
  StepAlone(engine, action, all.front(), report, outliers);
  const Sensor* const sensor =
      action.kind == Action::Kind::kUpdate ? &engine.model().sensors[action.sensor] : nullptr;
  thread_local StepReport theirs;
  thread_local StepReport leaders;
  FoldState* leader = nullptr;
  for (FoldState& other : std::span(all).subspan(1)) {
    try {
      theirs.standing.clear();
      StepAlone(engine, action, other, theirs, outliers);
    } catch (const Error&) {
      other.log_odds = -HUGE_VAL;
      continue;
    }
    if (sensor == nullptr) continue;
    other.log_odds += LogLikelihoodRatio(*sensor, theirs.innovation, report.innovation);
    if (other.log_odds <= (leader == nullptr ? kLeadToTakeOver : leader->log_odds)) continue;
    leader = &other;
    leaders = theirs;
  }
  if (leader != nullptr) {
    TakeOver(all.front(), *leader);
    report = leaders;
    MakeOddsRelativeToFirst(all);
  }
  if (sensor != nullptr && sensor->finds_heading) MergeConverged(engine, all);
  MakeOddsRelativeToFirst(all);
  std::erase_if(all, [](const FoldState& one) { return one.log_odds < kHopeless; });
}

}  // namespace

void StepWithHeadingSearch(const Engine& engine, const Action& action, FoldState& state,
                           StepReport& report, Outliers outliers) {
  std::vector<FoldState> all;
  if (!state.other_hypotheses.empty() && action.kind != Action::Kind::kReset) {
    all.swap(state.other_hypotheses);
    all.insert(all.begin(), std::exchange(state, {}));
  } else if (TellsHeading(engine.model(), action, state)) {
    all = BeginSearch(engine, state);
  }
  if (all.empty()) return StepAlone(engine, action, state, report, outliers);
  StepEach(engine, action, all, report, outliers);
  state = std::move(all.front());
  all.erase(all.begin());
  if (!all.empty()) state.other_hypotheses = std::move(all);
}

void SummarizeEstimate(const Engine& engine, const FoldState& state, Gaussian& summary) {
  engine.filter().Summarize(state.belief, summary);
  const std::size_t n = summary.mean.size();
  double total = 1;
  for (const FoldState& other : state.other_hypotheses) {
    thread_local Gaussian theirs;
    engine.filter().Summarize(other.belief, theirs);
    const std::vector<double> apart = Difference(engine.model(), theirs.mean, summary.mean);
    const double odds = std::exp(other.log_odds);
    total += odds;
    const double share = odds / total;
    for (std::size_t i = 0; i < n; ++i) {
      for (std::size_t j = 0; j < n; ++j) {
        double& own = summary.covariance[i * n + j];
        const double change = theirs.covariance[i * n + j] + apart[i] * apart[j] - own;
        own += std::isfinite(change) ? share * change : 0;
      }
    }
  }
}

MomentSpans MomentsOf(const Engine& engine, const FoldState& state, Gaussian& room) {
  if (engine.filter().holds_moments() && state.other_hypotheses.empty()) {
    const std::size_t n = engine.model().states.size();
    return {std::span(state.belief).first(n), std::span(state.belief).subspan(n)};
  }
  SummarizeEstimate(engine, state, room);
  return {room.mean, room.covariance};
}

std::size_t KeepWinner(const Engine& engine, std::span<const Action> later, FoldState& state) {
  FoldState ahead = state;
  SkippingFold fold(engine, ahead);
  StepReport unheard;
  std::size_t done = 0;
  for (; !ahead.other_hypotheses.empty(); ++done) {
    if (done == later.size() || later[done].kind == Action::Kind::kReset) return done + 1;
    fold.Take(later[done], unheard);
  }
  KeepHypothesis(ahead.hypothesis, state);
  return 0;
}

void KeepHypothesis(std::optional<std::uint8_t> number, FoldState& state) {
  std::vector<FoldState> others;
  others.swap(state.other_hypotheses);
  const auto winner = std::ranges::find(others, number, &FoldState::hypothesis);
  if (winner != others.end()) TakeOver(state, *winner);
  state.log_odds = 0;
}

}  // namespace kalmand
