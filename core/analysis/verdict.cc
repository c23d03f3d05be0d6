#include "core/analysis/verdict.h"

#include <fmt/core.h>

namespace kalmand {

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

Verdict JudgeSilence(const Rhythm& rhythm, double age) {
  const double gap = ToSeconds(rhythm.long_gap);
  if (gap == 0 || age <= std::max(1.0, kSilence * gap)) return {};
  return Suspect(fmt::format("silent for {} s, after gaps of at most {} s; it has probably stopped",
                             Roughly(age), Roughly(gap)));
}

}  // namespace kalmand
