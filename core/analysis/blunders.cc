#include "core/analysis/blunders.h"

#include <fmt/format.h>

#include <list>

#include "core/analysis/diagnosis.h"
#include "core/analysis/unit_errors.h"
#include "core/base/work.h"
#include "core/timeline/robust_update.h"

namespace kalmand {
namespace {

// A hypothesis that trails the best by this much log-likelihood is given up.
constexpr double kHopeless = 500;
constexpr double kClearlyBetter = 20;
constexpr double kMostlyHealthy = 0.8;  // A share of the checks.
constexpr double kMostWork = 2e9;
constexpr double kWorkBetweenCuts = 3e9;
constexpr std::size_t kChecks = 40;
constexpr std::size_t kMostTrials = 400;

struct Hypothesis {
  enum class Of { kNothing, kInputs, kValues, kArguments, kTime };

  Of of = Of::kNothing;
  const Sensor* sensor = nullptr;
  std::vector<int> places = {};
  double factor = 1;
  std::string text = {};
};

// Numbers that share a unit, or else are one vector, and each number alone.
void AddHypotheses(const Hypothesis& kind, const std::string& owner,
                   std::span<const std::string> names, std::span<const std::string> units,
                   std::vector<Hypothesis>& all) {
  const auto unit_of = [&](std::size_t i) { return i < units.size() ? units[i] : std::string(); };
  const auto whole_of = [&](std::size_t i) { return names[i].substr(0, names[i].rfind('.')); };
  std::map<std::vector<int>, std::string> groups;
  for (std::size_t i = 0; i < names.size(); ++i) {
    groups[{static_cast<int>(i)}] = names[i];
    for (const bool by_unit : {false, true}) {
      std::vector<int> places;
      std::vector<std::string> wholes;
      for (std::size_t j = 0; j < names.size(); ++j) {
        if (by_unit ? unit_of(j) != unit_of(i) : whole_of(j) != whole_of(i)) continue;
        places.push_back(static_cast<int>(j));
        if (wholes.empty() || wholes.back() != whole_of(j)) wholes.push_back(whole_of(j));
      }
      groups.try_emplace(places, fmt::format("{}", fmt::join(wholes, " and ")));
    }
  }
  for (const auto& [places, name] : groups) {
    const auto first = static_cast<std::size_t>(places[0]);
    const bool is_component = places.size() == 1 && whole_of(first) != names[first];
    for (const UnitError& error : kUnitErrors) {
      if (!error.AppliesTo(unit_of(first)) || (is_component && error.correction > 0)) continue;
      all.push_back(
          {kind.of, kind.sensor, places, error.correction,
           fmt::format("{}{} looks to be {}; {}", owner, name, error.in_words, error.advice)});
    }
  }
}

std::vector<Hypothesis> HypothesesFor(const Model& model, std::span<const v1::Event> events) {
  using Of = Hypothesis::Of;
  std::vector<Hypothesis> all;
  for (const auto& [factor, unit] :
       {std::pair(1e-3, "1,000 times too fast, as if milliseconds were seconds"),
        {1e-6, "a million times too fast, as if microseconds were seconds"},
        {1e3, "1,000 times too slowly, as if microseconds were nanoseconds"},
        {1e6, "a million times too slowly, as if milliseconds were nanoseconds"}}) {
    all.push_back({.of = Of::kTime,
                   .factor = factor,
                   .text = fmt::format("the stamps seem to run {}; correct their unit", unit)});
  }
  AddHypotheses({Of::kInputs}, "input ", model.inputs, model.input_units, all);
  for (const Sensor& sensor : model.sensors) {
    if (std::ranges::none_of(
            events, [&](const v1::Event& event) { return SensorOf(event, model) == &sensor; }))
      continue;
    const std::string owner = sensor.name + ": ";
    if (sensor.is_all_constant()) {
      AddHypotheses({Of::kArguments, &sensor}, owner, sensor.arguments, {}, all);
    } else if (sensor.has_values && !sensor.geodetic && sensor.constants.empty() &&
               std::ranges::count(sensor.is_unused, true) == 0) {
      AddHypotheses({Of::kValues, &sensor}, owner, sensor.outputs, sensor.units, all);
    }
  }
  all.resize(std::min(all.size(), kMostTrials));
  return all;
}

// A session under one correction.
class Trial {
 public:
  Trial(const std::shared_ptr<const Engine>& engine, const v1::SessionSpec& start,
        Hypothesis hypothesis)
      : timeline_(engine, start), hypothesis_(std::move(hypothesis)) {
    if (start.has_start_time_ns()) first_stamp_ = start.start_time_ns();
  }

  // Takes some more events, and then checks its health once.
  // It is given up if all its work would pass `budget`.
  void Run(std::span<const v1::Event> events, double budget) {
    const WorkLimit limit(budget - work_);
    for (const v1::Event& original : events) {
      if (work_ + limit.spent() >= budget) {
        score_ = -HUGE_VAL;
        break;
      }
      v1::Event event = original;
      const double log_determinant = Correct(event);
      timeline_.Apply(event, outcome_);
      if (outcome_.refusal) {
        score_ -= kClearlyBetter;
        continue;
      }
      if (outcome_.sensor != nullptr)
        Score(*outcome_.sensor, outcome_.report.innovation, log_determinant);
      for (const Innovation& standing : outcome_.report.standing) {
        // Under another clock there are more or fewer of these, so only a misfit counts, and not a
        // density.
        if (standing.measured > 0 && standing.nis > 0)
          score_ -= std::min(standing.nis / 2, kClearlyBetter);
      }
    }
    work_ += limit.spent();
    ++checks_;
    if (HealthOf(timeline_).condition() <= v1::CONDITION_HEALTHY) ++healthy_;
  }

  [[nodiscard]] double work() const { return work_; }
  [[nodiscard]] double score() const { return score_; }
  [[nodiscard]] double healthy_share() const { return healthy_ / checks_; }
  [[nodiscard]] const Hypothesis& hypothesis() const { return hypothesis_; }

 private:
  void Score(const Sensor& sensor, const Innovation& innovation, double log_determinant) {
    if (innovation.measured == 0) return;
    const double own = CappedLogLikelihood(sensor, innovation);
    if (std::isfinite(own)) score_ += own + log_determinant;
  }

  // Returns the log of the determinant of what it did to a reading.
  double Correct(v1::Event& event) {
    using Of = Hypothesis::Of;
    const auto scale = [&](google::protobuf::RepeatedField<double>& numbers) {
      double count = 0;
      for (const int place : hypothesis_.places) {
        if (place >= numbers.size() || std::isnan(numbers[place])) continue;
        numbers[place] *= hypothesis_.factor;
        ++count;
      }
      return count * std::log(std::abs(hypothesis_.factor));
    };
    if (hypothesis_.of == Of::kTime && event.has_time_ns()) {
      if (first_stamp_ == kNoTime)
        first_stamp_ = std::clamp(event.time_ns(), -kTimeLimit, kTimeLimit);
      event.set_time_ns(
          first_stamp_ +
          ToNanos(hypothesis_.factor *
                  ToSeconds(std::clamp(event.time_ns(), -kTimeLimit, kTimeLimit) - first_stamp_)));
    } else if (hypothesis_.of == Of::kInputs && event.has_predict()) {
      scale(*event.mutable_predict()->mutable_inputs());
    } else if (hypothesis_.sensor != nullptr &&
               SensorOf(event, timeline_.engine().model()) == hypothesis_.sensor) {
      if (hypothesis_.of == Of::kValues) return scale(*event.mutable_update()->mutable_values());
      scale(*event.mutable_update()->mutable_arguments());
    }
    return 0;
  }

  Timeline timeline_;
  Hypothesis hypothesis_;
  Outcome outcome_;
  Nanos first_stamp_ = kNoTime;
  double score_ = 0;
  double work_ = 0;
  double checks_ = 0;
  double healthy_ = 0;
};

// Takes them all through the events together, and drops the hopeless on the way. After each
// kWorkBetweenCuts the worse half goes too.
void Race(std::list<Trial>& trials, std::span<const v1::Event> events, double budget) {
  const std::size_t stride = events.size() / kChecks + 1;
  double work = 0;
  for (std::size_t first = 0; first < events.size() && !trials.empty(); first += stride) {
    for (Trial& trial : trials) {
      const double before = trial.work();
      trial.Run(events.subspan(first, std::min(stride, events.size() - first)), budget);
      work += trial.work() - before;
    }
    const double best = std::ranges::max_element(trials, {}, &Trial::score)->score();
    trials.remove_if([&](const Trial& trial) { return !(trial.score() > best - kHopeless); });
    if (work < kWorkBetweenCuts) continue;
    work = 0;
    trials.sort([](const Trial& a, const Trial& b) { return a.score() > b.score(); });
    trials.erase(std::next(trials.begin(), (std::ssize(trials) + 1) / 2), trials.end());
  }
}

// For a log that is too much work to fold as it is. Gaps that are far too long are one cause of
// that.
std::string FindFastClock(const std::shared_ptr<const Engine>& engine, const v1::SessionSpec& start,
                          std::span<const v1::Event> events) {
  std::list<Trial> trials;
  for (Hypothesis& hypothesis : HypothesesFor(engine->model(), events)) {
    if (hypothesis.of == Hypothesis::Of::kTime && hypothesis.factor < 1)
      trials.emplace_back(engine, start, std::move(hypothesis));
  }
  Race(trials, events, kMostWork / 4);
  trials.remove_if([](const Trial& trial) { return trial.healthy_share() < kMostlyHealthy; });
  return trials.empty() ? ""
                        : std::ranges::max_element(trials, {}, &Trial::score)->hypothesis().text;
}

}  // namespace

std::string FindBlunder(const std::shared_ptr<const Engine>& engine, const v1::SessionSpec& start,
                        std::span<const v1::Event> events) {
  if (events.empty() || HasHeavySteps(engine->model())) return "";
  std::list<Trial> as_it_is;
  as_it_is.emplace_back(engine, start, Hypothesis());
  Race(as_it_is, events, kMostWork);
  if (as_it_is.empty()) return FindFastClock(engine, start, events);
  const Trial& original = as_it_is.front();
  // With no reading and no refusal, nothing can score better.
  if (original.healthy_share() >= kMostlyHealthy || original.score() == 0) return "";

  std::list<Trial> trials;
  for (Hypothesis& hypothesis : HypothesesFor(engine->model(), events))
    trials.emplace_back(engine, start, std::move(hypothesis));
  // A right one is no harder to fold than the log as it is, unless its gaps are longer.
  Race(trials, events, 4 * original.work() + kMostWork / 100);
  trials.remove_if([&](const Trial& trial) {
    return trial.healthy_share() < std::max(kMostlyHealthy, original.healthy_share() + 0.2) ||
           trial.score() < original.score() + kClearlyBetter;
  });
  if (trials.empty()) return "";
  return std::ranges::max_element(trials, {}, &Trial::score)->hypothesis().text;
}

}  // namespace kalmand
