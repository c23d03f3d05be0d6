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
  if (outcome.refusal || innovation.measured == 0) return;
  rhythm_.Note(elapsed);
  if (std::isnan(innovation.nis)) return;
  // Readings from before a recovery describe the estimate that was given up.
  if (!outcome.recovery.empty()) written_ = 0;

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

void EventStatistics::Add(const Model& model, const Outcome& outcome, Nanos elapsed) {
  events.Add(outcome);
  if (outcome.sensor != nullptr) {
    sensors[static_cast<std::size_t>(outcome.sensor - model.sensors.data())].Add(outcome, elapsed);
  }
  if (!outcome.clock_jump.empty()) ++clock_jumps;
  for (const std::string* notice : {&outcome.repair, &outcome.recovery, &outcome.clock_jump}) {
    if (notice->empty()) continue;
    last_notice = *notice;
    last_notice_elapsed = elapsed;
  }
}

}  // namespace kalmand
