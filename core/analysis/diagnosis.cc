#include "core/analysis/diagnosis.h"

#include <fmt/core.h>

#include "core/analysis/innovations.h"
#include "core/timeline/replies.h"

namespace kalmand {
namespace {

constexpr std::size_t kFewestReadings = 10;
constexpr std::size_t kLockedOut = 5;
constexpr Nanos kNoticeLasts = 60 * kSecond;
constexpr double kLeastIdleSeconds = 30;
// Silence is this many times a sensor's long gap.
constexpr double kSilence = 5;

struct Verdict {
  v1::Condition condition = v1::CONDITION_UNSPECIFIED;
  std::string text;
};

Verdict Healthy(std::string text) { return {v1::CONDITION_HEALTHY, std::move(text)}; }
Verdict Suspect(std::string text) { return {v1::CONDITION_SUSPECT, std::move(text)}; }
Verdict Failing(std::string text) { return {v1::CONDITION_FAILING, std::move(text)}; }

std::string Roughly(double value) {
  return value < 9.5 ? fmt::format("{:.2g}", value) : fmt::format("{:.3g}", std::round(value));
}

Verdict JudgeRefusals(const EventTally& tally) {
  const OutcomeCounts& counts = tally.counts;
  const std::size_t recent =
      std::min<std::size_t>(kRecent, counts.applied + counts.gated + counts.refused);
  const std::size_t refused = tally.refused.count();
  const bool all_lately = (~tally.refused << (kRecent - kFewestReadings)).none();
  if (!all_lately && 10 * refused <= recent) return {};
  const std::string text =
      fmt::format("{} of the last {} events were refused, the latest because {}", refused, recent,
                  tally.last_refusal);
  return all_lately || 2 * refused > recent ? Failing(text) : Suspect(text);
}

Verdict JudgeNoise(const Sensor& sensor, const InnovationStatistics& seen) {
  const double ratio = seen.nis_ratio;
  for (std::size_t i = 0; i < seen.biases.size(); ++i) {
    if (!seen.biases[i].significant) continue;
    return Suspect(fmt::format(
        "{} reads {:.2g} {} on average; it is probably biased, or the dynamics lack a term",
        sensor.outputs[i], std::abs(seen.biases[i].mean),
        seen.biases[i].mean > 0 ? "high" : "low"));
  }
  // No real model is exact, so a ratio must be large as well as improbable.
  if (ratio > std::max(seen.ratio_high, 2.0)) {
    const std::string cause =
        seen.correlation > 0.35 ? "the estimate lags it, so the process noise is probably too small"
                                : fmt::format("its stddev is probably about {} times too small",
                                              Roughly(std::sqrt(ratio)));
    const std::string text =
        fmt::format("NIS is {} times its expectation; {}", Roughly(ratio), cause);
    return ratio > 25 ? Failing(text) : Suspect(text);
  }
  if (ratio < std::min(seen.ratio_low, 0.25)) {
    if (ratio < 1e-12) return Suspect("readings match their predictions exactly; it may be stuck");
    return Suspect(
        fmt::format("NIS is {:.2g} times its expectation; its stddev or the process noise is "
                    "probably about {} times too large",
                    ratio, Roughly(1 / std::sqrt(ratio))));
  }
  if (5 * seen.outliers > seen.readings) {
    return Suspect(fmt::format("{} of its last {} readings are outliers{}", seen.outliers,
                               seen.readings, sensor.has_gate ? "" : "; give it a gate"));
  }
  return Healthy("consistent with the model");
}

Verdict JudgeSensor(const Sensor& sensor, const SensorStatistics& statistics,
                    const InnovationStatistics& seen, double age) {
  if (Verdict refusals = JudgeRefusals(statistics.tally()); !refusals.text.empty()) return refusals;
  const double gap = ToSeconds(statistics.rhythm().long_gap);
  if (gap > 0 && age > std::max(1.0, kSilence * gap)) {
    return Suspect(
        fmt::format("silent for {} s, after gaps of at most {} s; it has probably stopped",
                    Roughly(age), Roughly(gap)));
  }
  if (seen.gated_in_a_row >= kLockedOut) {
    return Failing(fmt::format(
        "the gate rejected its last {} readings; either it is broken or the estimate is lost",
        seen.gated_in_a_row));
  }
  if (sensor.every > 0) return {.text = "the session applies it by itself"};
  if (!sensor.has_values) return {.text = "it has only a likelihood, so there is no NIS to judge"};
  if (seen.readings < kFewestReadings)
    return {.text = seen.readings == 0 ? "no readings yet" : "too few readings to judge"};
  return JudgeNoise(sensor, seen);
}

void DiagnoseSensor(const Sensor& sensor, const SensorStatistics& statistics, Nanos elapsed,
                    v1::SensorHealth& health) {
  const std::size_t outputs = sensor.outputs.size();
  const InnovationStatistics seen = AnalyzeInnovations(statistics.samples(outputs), outputs);
  health.set_name(sensor.name);
  WriteCounts(statistics.tally().counts, *health.mutable_counts());
  if (statistics.rhythm().last != kNoTime) {
    health.set_age(ToSeconds(std::max<Nanos>(0, elapsed - statistics.rhythm().last)));
  }
  if (seen.readings > 0) {
    health.set_nis_ratio(seen.nis_ratio);
    health.set_nis_ratio_low(seen.ratio_low);
    health.set_nis_ratio_high(seen.ratio_high);
    for (const auto& bias : seen.biases) health.add_bias(bias.mean);
  }
  const Verdict verdict = JudgeSensor(sensor, statistics, seen, health.age());
  health.set_condition(verdict.condition);
  health.set_verdict(sensor.name + ": " + verdict.text);
}

Verdict JudgeStates(const Engine& engine, const FoldState& state) {
  Gaussian summary;
  engine.filter().Summarize(state.belief, summary);
  const std::size_t n = summary.mean.size();
  for (std::size_t i = 0; i < n; ++i) {
    if (std::isnan(summary.mean[i]) || std::ranges::binary_search(state.unstarted, i)) {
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
      fmt::format("no events for {:.0f} s; the robot has stopped or is cut off", idle_seconds));
}

}  // namespace

void Diagnose(const Engine& engine, const FoldState& state, const EventStatistics& statistics,
              double idle_seconds, v1::Health& health) {
  health.set_idle(idle_seconds);
  health.set_clock_jumps(statistics.clock_jumps);
  health.set_recoveries(state.recoveries);
  health.set_repairs(state.repairs);
  health.set_last_refusal(statistics.events.last_refusal);

  // The worst wins, and among equals the first: a sensor's verdict is the most exact.
  std::vector<Verdict> verdicts;
  for (std::size_t i = 0; i < statistics.sensors.size(); ++i) {
    v1::SensorHealth& sensor = *health.add_sensors();
    DiagnoseSensor(engine.model().sensors[i], statistics.sensors[i], state.elapsed, sensor);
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
  const Verdict& worst = *std::ranges::max_element(verdicts, {}, &Verdict::condition);
  health.set_condition(worst.condition);
  health.set_verdict(worst.text);
}

}  // namespace kalmand
