// What a member's health needs to know of its group.

#include "core/analysis/sensor_diagnosis.h"
#include "core/group/fixes.h"
#include "core/group/seat.h"

namespace kalmand {

Standing Seat::standing() {
  const MemberState& state = group_.window.Latest(member);
  const Disagreement& run = state.sightings;
  Standing standing{run.count, run.is_outvoted(), state.probation > 0};
  if (state.ties.shared_states == 0) return standing;
  for (const auto& [id, seat] : group_.present) {
    const Nanos theirs = seat->member.clock;
    const std::optional<bool> agrees = seat->AgreesWithWorld(
        theirs != kNoTime && theirs < member.clock ? member.clock - theirs : 0);
    if (!agrees) continue;
    ++standing.references;
    if (!*agrees && standing.dissenters++ == 0) standing.first_dissenter = id;
  }
  return standing;
}

std::optional<bool> Seat::AgreesWithWorld(Nanos behind) {
  const MemberState& state = group_.window.Latest(member);
  const auto is_recent = [&](Nanos elapsed) {
    return elapsed != kNoTime && state.fold.elapsed - elapsed < kNoticeLasts - behind;
  };
  bool has_any = is_recent(state.ties.surveyed);
  bool agrees = !state.sightings.is_outvoted() && !is_recent(state.ties.dissented);
  const std::vector<Sensor>& sensors = model.engine->model().sensors;
  judged_fixes_.resize(sensors.size());
  for (std::size_t i = 0; i < sensors.size(); ++i) {
    const SensorStatistics& statistics = timeline.statistics().sensors[i];
    if (FixedStates(member, i, state) == 0 || !is_recent(statistics.rhythm().last)) continue;
    const OutcomeCounts& counts = statistics.tally().counts;
    JudgedFixes& judged = judged_fixes_[i];
    if (judged.count != counts.applied + counts.gated)
      judged = {counts.applied + counts.gated, !ContradictsEstimate(sensors[i], statistics)};
    has_any = true;
    agrees = agrees && judged.agree;
  }
  return has_any ? std::optional(agrees) : std::nullopt;
}

}  // namespace kalmand
