#include "core/analysis/diagnosis.h"

#include <fmt/core.h>

#include "core/analysis/sensor_diagnosis.h"
#include "core/analysis/unit_errors.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

constexpr double kLeastIdleSeconds = 30;

Verdict JudgeInput(const Model& model, const WatchedInput& input, const InputStatistics& seen,
                   Nanos elapsed) {
  if (seen.count < kFewestReadings) return {};
  const auto is_typical = [&](double magnitude) {
    return magnitude >= input.min && magnitude <= input.max;
  };
  if (is_typical(seen.magnitude)) {
    Verdict silence = JudgeSilence(seen.rhythm, ToSeconds(elapsed - seen.rhythm.last));
    if (!silence.text.empty()) silence.text = "input " + input.name + ": " + silence.text;
    return silence;
  }
  std::string text =
      fmt::format("input {}: its magnitude is about {:.3g}, where {} to {} is typical", input.name,
                  seen.magnitude, input.min, input.max);
  // With no least magnitude, any large enough divisor would do, so only the unit's own is named.
  for (const UnitError& error : kUnitErrors) {
    if (!error.AppliesTo(model.input_units[input.first]) ||
        !is_typical(seen.magnitude * error.correction) || (input.min == 0 && error.unit.empty())) {
      continue;
    }
    return Failing(fmt::format("{}; it looks to be {}; {}", text, error.in_words, error.advice));
  }
  return Suspect(text + "; check its unit");
}

// No robot's events come this fast, but stamps in a coarser unit look so when read as nanoseconds.
Verdict JudgeStamps(const Model& model, const EventStatistics& statistics, Nanos elapsed) {
  constexpr Nanos kShortestTick = 20'000;
  if (statistics.ticks < kFewestReadings || model.dynamics.kind == Dynamics::Kind::kConstant)
    return {};
  const Nanos tick =
      elapsed / static_cast<Nanos>(std::min<std::uint64_t>(statistics.ticks, kTimeLimit));
  const double own_pace =
      model.dynamics.period > 0 ? model.dynamics.period : model.dynamics.max_step;
  if (tick >= kShortestTick || own_pace < 100 * ToSeconds(kShortestTick)) return {};
  return Failing(
      fmt::format("stamps advance by only {} ns, so they are probably {}, not nanoseconds", tick,
                  tick < 1000 ? "milliseconds" : "microseconds"));
}

Verdict JudgeSearch(const FoldState& state) {
  if (std::ranges::none_of(state.alternatives.relocalization, &Relocalization::is_searching))
    return {};
  return Suspect(
      "the readings fit the estimate much worse than they did; fresh particles are searching for a "
      "better one");
}

// A member with no sensor of its own is judged by the others' sightings of it.
Verdict JudgeStanding(const Standing& standing) {
  constexpr std::uint32_t kDoubtedMisfits = 3;
  if (standing.is_on_probation)
    return Suspect("it was lost or silent, and readings have not yet confirmed its estimate");
  if (standing.misfits < kDoubtedMisfits) return {};
  const std::string text =
      fmt::format("the last {} sightings by it or of it do not fit", standing.misfits);
  return standing.is_outvoted ? Failing(text + "; it is lost, or its sensor is broken")
                              : Suspect(text + "; either it or the other party is wrong");
}

// An error that a whole group shares shows in none of its sightings.
Verdict JudgeReferences(const Standing& standing) {
  if (standing.dissenters == 0 || 2 * standing.dissenters < standing.references) return {};
  return Suspect(fmt::format(
      "its whole group may be off: members that place it in the world ({} of {}) disagree; see {}",
      standing.dissenters, standing.references, Quoted(standing.first_dissenter)));
}

Verdict JudgeStates(const Engine& engine, const FoldState& state) {
  Gaussian summary;
  engine.filter().Summarize(state.belief, summary);
  const std::size_t n = summary.mean.size();
  for (std::size_t i = 0; i < n; ++i) {
    if (std::isnan(summary.mean[i]) ||
        (engine.model().needs_start[i] && std::ranges::binary_search(state.unstarted, i))) {
      return Suspect(fmt::format("state {} is not yet determined", engine.model().states[i]));
    }
    if (summary.covariance[i * (n + 1)] < kLostVariance) continue;
    return Suspect(fmt::format("state {} has grown without limit; no reading observes it",
                               engine.model().states[i]));
  }
  return {};
}

Verdict JudgeActivity(const EventStatistics& statistics, double idle_seconds) {
  const OutcomeCounts& counts = statistics.events.counts;
  if (counts.applied + counts.gated + counts.refused == 0) return {.text = "no events yet"};
  double allowed = kLeastIdleSeconds;
  for (const SensorStatistics& sensor : statistics.sensors) {
    allowed = std::max(allowed, kSilence * ToSeconds(sensor.rhythm().long_gap));
  }
  if (idle_seconds <= allowed) return Healthy("no problem seen");
  return Suspect(
      fmt::format("{} {:.0f} s; the robot has stopped or is cut off", kIdleVerdict, idle_seconds));
}

}  // namespace

void Diagnose(const Engine& engine, const FoldState& state, const EventStatistics& statistics,
              const Standing& standing, double idle_seconds, v1::Health& health) {
  health.set_idle(idle_seconds);
  health.set_clock_jumps(statistics.clock_jumps);
  health.set_gaps(statistics.gaps);
  health.set_missed_events(statistics.missed_events);
  health.set_recoveries(state.recoveries);
  health.set_repairs(state.repairs);
  health.set_last_refusal(statistics.events.last_refusal);

  // The worst wins, and among equals the first, so causes come before what follows from them.
  const Model& model = engine.model();
  std::vector<Verdict> verdicts = {JudgeStamps(model, statistics, state.elapsed)};
  for (std::size_t i = 0; i < statistics.inputs.size(); ++i) {
    verdicts.push_back(
        JudgeInput(model, model.watched_inputs[i], statistics.inputs[i], state.elapsed));
  }
  verdicts.push_back(JudgeSearch(state));
  verdicts.push_back(JudgeStanding(standing));
  for (std::size_t i = 0; i < statistics.sensors.size(); ++i) {
    v1::SensorHealth& sensor = *health.add_sensors();
    DiagnoseSensor(model.sensors[i], statistics.sensors[i], SensorNoiseScale(state, i),
                   state.elapsed, sensor);
    if (sensor.condition() > v1::CONDITION_HEALTHY)
      verdicts.push_back({sensor.condition(), sensor.verdict()});
  }
  const Nanos since_notice = state.elapsed - statistics.last_notice_elapsed;
  if (!statistics.last_notice.empty() && since_notice < kNoticeLasts) {
    verdicts.push_back(
        Suspect(fmt::format("{:.0f} s ago, {}", ToSeconds(since_notice), statistics.last_notice)));
  }
  verdicts.push_back(JudgeActivity(statistics, idle_seconds));
  verdicts.push_back(JudgeRefusals(statistics.events));
  verdicts.push_back(JudgeStates(engine, state));
  verdicts.push_back(JudgeReferences(standing));
  std::erase_if(verdicts, [](const Verdict& verdict) { return verdict.text.empty(); });
  const Verdict& worst = *std::ranges::max_element(verdicts, {}, &Verdict::condition);
  health.set_condition(worst.condition);
  health.set_verdict(worst.text);
}

v1::Health HealthOf(const Timeline& timeline, double idle_seconds) {
  v1::Health health;
  Diagnose(timeline.engine(), timeline.state(), timeline.statistics(), timeline.standing(),
           idle_seconds, health);
  return health;
}

v1::Outcome::Health HealthAfterEvent(const Timeline& timeline) {
  return static_cast<v1::Outcome::Health>(HealthOf(timeline).condition());
}

}  // namespace kalmand
