#include "core/timeline/event_statistics.h"

namespace kalmand {
namespace {

float Narrow(double value) { return static_cast<float>(std::clamp(value, -1e38, 1e38)); }

}  // namespace

void EventTally::Add(const Outcome& outcome) {
  counts.Add(outcome.status);
  (refused <<= 1)[0] = outcome.refusal.has_value();
  if (outcome.refusal) last_refusal = outcome.refusal->what();
}

void SensorStatistics::Add(const Outcome& outcome, Nanos elapsed) {
  tally_.Add(outcome);
  const Innovation& innovation = outcome.report.innovation;
  if (outcome.refusal) return;
  const StepReport::Skipped skipped = outcome.report.skipped;
  if ((skipped == StepReport::Skipped::kNoFix || skipped == StepReport::Skipped::kNoTarget) &&
      without_fix_ < UINT32_MAX)
    ++without_fix_;
  if (innovation.measured == 0 && skipped != StepReport::Skipped::kRepeat &&
      skipped != StepReport::Skipped::kCondition) {
    return;
  }
  without_fix_ = 0;
  rhythm_.Note(elapsed);
  const bool repeats =
      std::exchange(fingerprint_, outcome.report.fingerprint) == outcome.report.fingerprint;
  (repeated_ <<= 1)[0] = repeats;
  if (!repeats) last_change_ = elapsed;
  if (innovation.measured == 0 || std::isnan(innovation.nis)) return;
  // Readings from before a recovery describe the estimate that was given up.
  if (!outcome.recovery.empty()) written_ = 0;
  AddSample(innovation);
  AddTrends(outcome, elapsed);
}

void SensorStatistics::AddTrends(const Outcome& outcome, Nanos elapsed) {
  // The sums look for a shift of two stddevs. By Siegmund's formula, a correct model takes each
  // past this limit once in about 4 million readings.
  constexpr double kAllowance = 1;
  constexpr double kLimit = 6.5;
  constexpr double kWeight = 1.0 / 8;
  constexpr double kLargest = 1e19;  // Its square fits in a float.
  const Sensor& sensor = *outcome.sensor;
  const Innovation& innovation = outcome.report.innovation;
  // Heavy tails bound what one reading does to the estimate, and so what it says here.
  const double most = sensor.degrees_of_freedom > 0 ? 2.5 : 1e6;
  trends_.resize(innovation.residual.size());
  for (std::size_t i = 0; i < trends_.size(); ++i) {
    const double residual = innovation.residual[i];
    if (std::isnan(residual)) continue;
    OutputTrend& trend = trends_[i];
    const double z = std::clamp(outcome.report.values[i], -kLargest, kLargest);
    const double y = std::clamp(outcome.report.values[i] - residual, -kLargest, kLargest);
    trend.zz = static_cast<float>(trend.zz + kWeight * (z * z - trend.zz));
    trend.zy = static_cast<float>(trend.zy + kWeight * (z * y - trend.zy));
    trend.yy = static_cast<float>(trend.yy + kWeight * (y * y - trend.yy));
    if (innovation.gated) continue;
    const double standard = std::clamp(residual / std::sqrt(innovation.variance[i]), -most, most);
    trend.long_mean =
        static_cast<float>(trend.long_mean + (standard - trend.long_mean) / kLongMemory);
    if (sensor.IsConstraint(i)) continue;
    trend.high = static_cast<float>(std::max(0.0, trend.high + standard - kAllowance));
    trend.low = static_cast<float>(std::max(0.0, trend.low - standard - kAllowance));
    if (std::max(trend.high, trend.low) <= kLimit) continue;
    trend.high = trend.low = 0;
    last_shift_ = elapsed;
  }
}

void SensorStatistics::AddSample(const Innovation& innovation) {
  const std::size_t width = 1 + 2 * innovation.residual.size();
  ring_.resize(kRecent * width);
  float* slot = &ring_[written_++ % kRecent * width];
  *slot++ = std::copysign(Narrow(innovation.nis), innovation.gated ? -1.0F : 1.0F);
  for (std::size_t i = 0; i < innovation.residual.size(); ++i) {
    *slot++ = Narrow(innovation.residual[i]);
    *slot++ = Narrow(std::sqrt(innovation.variance[i]));
  }
}

std::vector<SensorStatistics::Sample> SensorStatistics::samples(std::size_t outputs) const {
  std::vector<Sample> all;
  for (std::size_t i = written_ - std::min(written_, kRecent); i < written_; ++i) {
    const float* slot = &ring_[i % kRecent * (1 + 2 * outputs)];
    Sample& sample = all.emplace_back();
    sample.nis = std::abs(*slot);
    sample.gated = std::signbit(*slot++);
    for (std::size_t output = 0; output < outputs; ++output) {
      if (!std::isnan(*slot)) ++sample.measured;
      sample.residual.push_back(*slot++);
      sample.stddev.push_back(*slot++);
    }
  }
  return all;
}

void EventStatistics::AddInputs(const Model& model, std::span<const double> values, Nanos elapsed) {
  constexpr std::uint64_t kAveraged = 32;
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    double square = 0;
    for (const double value :
         values.subspan(model.watched_inputs[i].first, model.watched_inputs[i].size))
      square += value * value;
    if (!std::isfinite(square)) continue;
    InputStatistics& input = inputs[i];
    input.rhythm.Note(elapsed);
    input.magnitude += (std::sqrt(square) - input.magnitude) /
                       static_cast<double>(std::min(++input.count, kAveraged));
  }
}

void EventStatistics::Add(const Model& model, const Outcome& outcome, Nanos elapsed) {
  events.Add(outcome);
  if (outcome.sensor != nullptr) {
    sensors[PlaceOf(*outcome.sensor, model)].Add(outcome, elapsed);
  }
  const std::vector<Innovation>& standing = outcome.report.standing;
  const bool judges_standing = !outcome.refusal && model.edition > 1;
  for (std::size_t i = 0; judges_standing && i < standing.size(); ++i) {
    if (standing[i].measured > 0 && !std::isnan(standing[i].nis)) sensors[i].AddSample(standing[i]);
  }
  if (!outcome.has_notice()) return;
  if (!outcome.clock_jump.empty()) ++clock_jumps;
  for (const std::string* notice : {&outcome.repair, &outcome.recovery, &outcome.clock_jump}) {
    if (notice->empty()) continue;
    last_notice = *notice;
    last_notice_elapsed = elapsed;
  }
}

}  // namespace kalmand
