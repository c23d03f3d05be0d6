#include "core/analysis/sensor_diagnosis.h"

#include <fmt/core.h>

#include "core/analysis/innovations.h"
#include "core/analysis/unit_errors.h"
#include "core/timeline/replies.h"

namespace kalmand {
namespace {

// Readings that the gate rejects in a row.
constexpr std::size_t kDoubted = 2;
constexpr std::size_t kLockedOut = 5;

Verdict JudgeNoise(const Sensor& sensor, const InnovationStatistics& seen, bool may_fit_better) {
  const double ratio = seen.nis_ratio;
  for (std::size_t i = 0; i < seen.biases.size(); ++i) {
    // An assumption is not white noise, so it is doubted only if it is off by two stddevs.
    if (!seen.biases[i].significant ||
        (sensor.IsConstraint(i) && std::abs(seen.biases[i].in_stddevs) < 2))
      continue;
    return Suspect(fmt::format(
        "{} reads {:.2g} {} on average; it is probably biased, or the dynamics lack a term",
        sensor.outputs[i], std::abs(seen.biases[i].mean),
        seen.biases[i].mean > 0 ? "high" : "low"));
  }
  // No real model is exact, so a ratio must be large as well as improbable.
  if (ratio > std::max(seen.ratio_high, 2.0)) {
    const std::string cause =
        sensor.is_all_constant()
            ? "what it assumes does not hold, so check the inputs' units and axes"
        : seen.correlation > 0.35
            ? "the estimate lags it, so the process noise is probably too small"
            : fmt::format("its stddev is probably about {} times too small",
                          Roughly(std::sqrt(ratio)));
    const std::string text =
        fmt::format("NIS is {} times its expectation; {}", Roughly(ratio), cause);
    return ratio > 25 ? Failing(text) : Suspect(text);
  }
  if (ratio < std::min(seen.ratio_low, 0.25) && !may_fit_better) {
    if (ratio < 1e-12) return Suspect("readings match their predictions exactly; it may be stuck");
    return Suspect(
        fmt::format("NIS is {:.2g} times its expectation; its stddev or the process noise is "
                    "probably about {} times too large",
                    ratio, Roughly(1 / std::sqrt(ratio))));
  }
  if (5 * seen.outliers > seen.readings) {
    return Suspect(
        fmt::format("{} of its last {} readings are outliers{}", seen.outliers, seen.readings,
                    sensor.has_gate || sensor.degrees_of_freedom > 0 ? "" : "; give it a gate"));
  }
  return Healthy("consistent with the model");
}

// Under a wide stddev, an estimate that is off shows only in a long mean of the standardised
// residuals. If the estimate is honest, that mean's variance is 1 / (2 kLongMemory).
Verdict JudgeLongMeans(const Sensor& sensor, const SensorStatistics& statistics) {
  const double limit = 4.5 / std::sqrt(2 * kLongMemory);
  for (std::size_t i = 0; i < std::min(statistics.trends().size(), sensor.is_unbiased.size());
       ++i) {
    if (!sensor.is_unbiased[i] || std::abs(statistics.trends()[i].long_mean) <= limit) continue;
    return Suspect(
        fmt::format("{} has long been off to one side; either the estimate is further off than it "
                    "says, or the readings are biased",
                    sensor.outputs[i]));
  }
  return {};
}

// Readings that are a usual factor from their predictions, by least squares. Or "".
std::string NameUnitError(const Sensor& sensor, const SensorStatistics& statistics) {
  constexpr double kLeastFit = 0.9;  // The squared cosine between the two.
  constexpr double kTolerance = 0.15;
  for (std::size_t i = 0; i < statistics.trends().size(); ++i) {
    const OutputTrend& trend = statistics.trends()[i];
    const auto says = [&](const UnitError& error) {
      return fmt::format("{} looks to be {}; {}", sensor.outputs[i], error.in_words, error.advice);
    };
    const double zy = trend.zy;
    if (sensor.function.is_angle[i]) {
      if (std::sqrt(trend.zz) > 4 * std::numbers::pi) return says(kUnitErrors[0]);
    } else if (!sensor.geodetic && !sensor.IsConstraint(i) &&
               zy * zy > kLeastFit * trend.zz * trend.yy) {
      for (const UnitError& error : kUnitErrors) {
        if (error.AppliesTo(sensor.units[i]) &&
            std::abs(zy / trend.zz / error.correction - 1) < kTolerance)
          return says(error);
      }
    }
  }
  return "";
}

Verdict JudgeRepeats(const Sensor& sensor, const SensorStatistics& statistics,
                     std::size_t readings) {
  const double unchanged = ToSeconds(statistics.rhythm().last - statistics.last_change());
  const auto stuck = [&] {
    return Suspect(
        fmt::format("its reading has not changed for {} s; it may be stuck", Roughly(unchanged)));
  };
  if (sensor.repeat_window > 0)
    return unchanged >= ToSeconds(sensor.repeat_window) ? stuck() : Verdict();
  // A symbol, a constraint or a coarse sensor repeats by its nature, and a repeat then is news.
  if (!sensor.has_values || sensor.is_all_constant() || sensor.is_loose ||
      readings < kFewestReadings)
    return {};
  const std::uint64_t bits = statistics.repeated().to_ullong();
  const auto repeats = static_cast<std::size_t>(std::popcount(bits));
  const auto in_a_row = static_cast<std::size_t>(std::countr_one(bits));
  // A sensor that never repeated before is not a coarse one, so a few repeats are no chance.
  const auto since_first = static_cast<std::size_t>(std::bit_width(bits));
  const bool has_begun = repeats >= 3 && since_first + kRecent / 4 <= readings;
  if (in_a_row >= 2 * kFewestReadings || (has_begun && in_a_row == repeats)) return stuck();
  // If each reading came twice, half would be repeats.
  const std::size_t span = has_begun ? since_first : kRecent;
  if (static_cast<double>(repeats) < 0.45 * static_cast<double>(span)) return {};
  return Suspect(
      fmt::format("{} of its last {} readings repeat the one before, and each is counted anew; "
                  "give it a repeat_window",
                  repeats, span));
}

Verdict JudgeFit(const Sensor& sensor, const SensorStatistics& statistics,
                 const InnovationStatistics& seen, Nanos elapsed, bool may_fit_better) {
  if (seen.gated_in_a_row >= kDoubted) {
    const std::string text = fmt::format(
        "the gate rejected its last {} readings; either it is broken or the estimate is lost",
        seen.gated_in_a_row);
    return seen.gated_in_a_row >= kLockedOut ? Failing(text) : Suspect(text);
  }
  if (!sensor.has_values) return {.text = "it has only a likelihood, so there is no NIS to judge"};
  Verdict verdict = {.text = statistics.rhythm().last != kNoTime || seen.readings > 0
                                 ? "too few readings to judge"
                                 : "no readings yet"};
  if (seen.readings >= kFewestReadings) verdict = JudgeNoise(sensor, seen, may_fit_better);
  if (verdict.condition <= v1::CONDITION_HEALTHY) {
    if (Verdict off = JudgeLongMeans(sensor, statistics); !off.text.empty()) return off;
  }
  const Nanos shift = statistics.last_shift();
  if (verdict.condition > v1::CONDITION_HEALTHY || shift == kNoTime ||
      elapsed - shift >= kNoticeLasts)
    return verdict;
  return Suspect(
      fmt::format("{:.0f} s ago, its readings moved off their predictions and were fused; either "
                  "it jumped or the model missed a motion",
                  ToSeconds(elapsed - shift)));
}

Verdict JudgeSensor(const Sensor& sensor, const SensorStatistics& statistics,
                    const InnovationStatistics& seen, double age, Nanos elapsed) {
  if (Verdict refusals = JudgeRefusals(statistics.tally()); !refusals.text.empty()) return refusals;
  if (sensor.sighting) {
    // It is silent whenever nothing is in view.
    if (statistics.without_fix() >= kFewestReadings) {
      return Suspect(
          fmt::format("its last {} sightings could not be used; their targets are silent or not "
                      "placed, or the clocks differ",
                      statistics.without_fix()));
    }
  } else if (statistics.without_fix() >= kDoubted ||
             (statistics.without_fix() > 0 && seen.readings == 0)) {
    return Suspect("it has no fix, and sends a latitude and longitude of 0");
  } else if (Verdict silence = JudgeSilence(statistics.rhythm(), age); !silence.text.empty()) {
    return silence;
  }
  Verdict fit =
      JudgeFit(sensor, statistics, seen, elapsed, sensor.is_loose || !sensor.constants.empty());
  if (fit.condition > v1::CONDITION_HEALTHY) {
    if (const std::string cause = NameUnitError(sensor, statistics); !cause.empty()) {
      fit.text = fit.text.substr(0, fit.text.find(';')) + "; " + cause;
      return fit;
    }
  }
  // Repeats also upset the statistics, so they are the cause to name.
  Verdict repeats = statistics.rhythm().last == kNoTime
                        ? Verdict()
                        : JudgeRepeats(sensor, statistics, seen.readings);
  if (repeats.text.empty()) return fit;
  if (fit.condition == v1::CONDITION_FAILING) return Failing(fit.text + "; " + repeats.text);
  return repeats;
}

}  // namespace

bool ContradictsEstimate(const Sensor& sensor, const SensorStatistics& statistics) {
  const std::size_t outputs = sensor.outputs.size();
  const InnovationStatistics seen = AnalyzeInnovations(statistics.samples(outputs), outputs);
  return JudgeFit(sensor, statistics, seen, statistics.rhythm().last, true).condition >
         v1::CONDITION_HEALTHY;
}

void DiagnoseSensor(const Sensor& sensor, const SensorStatistics& statistics, double noise_scale,
                    Nanos elapsed, v1::SensorHealth& health) {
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
  Verdict verdict = JudgeSensor(sensor, statistics, seen, health.age(), elapsed);
  if (noise_scale != 1)
    verdict.text +=
        fmt::format("; its noise is taken as {} times the stated", Roughly(noise_scale));
  health.set_condition(verdict.condition);
  health.set_verdict(sensor.name + ": " + verdict.text);
}

}  // namespace kalmand
