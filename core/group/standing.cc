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

  // A height says nothing of the east, so each state has its own count. The worst is reported.
  std::map<std::string_view, Standing> by_state;
  ForEachBit(state.ties.shared_states,
             [&](std::size_t i) { by_state[member.own_model().states[i]] = standing; });
  for (const auto& entry : group_.present) {
    const Member& other = entry.second->member;
    const bool is_behind = other.clock != kNoTime && other.clock < member.clock;
    const Reference reference =
        entry.second->AsReference(is_behind ? member.clock - other.clock : 0);
    ForEachBit(reference.states, [&](std::size_t i) {
      const auto found = by_state.find(other.own_model().states[i]);
      if (found == by_state.end()) return;
      Standing& count = found->second;
      ++count.references;
      if ((reference.disputed >> i & 1U) != 0 && count.dissenters++ == 0)
        count.first_dissenter = other.id;
    });
  }
  return std::ranges::max_element(by_state, {},
                                  [](const auto& entry) {
                                    return entry.second.dissenters /
                                           std::max<double>(entry.second.references, 1);
                                  })
      ->second;
}

Seat::Reference Seat::AsReference(Nanos behind) {
  const MemberState& state = group_.window.Latest(member);
  const auto is_recent = [&](Nanos elapsed) {
    return elapsed != kNoTime && state.fold.elapsed - elapsed < kNoticeLasts - behind;
  };
  Reference reference{is_recent(state.ties.surveyed) ? state.ties.shared_states : 0};
  const std::vector<Sensor>& sensors = model.engine->model().sensors;
  judged_fixes_.resize(sensors.size());
  for (std::size_t i = 0; i < sensors.size(); ++i) {
    const SensorStatistics& statistics = timeline.statistics().sensors[i];
    const std::uint64_t fixed = FixedStates(member, i, state);
    if (fixed == 0 || !is_recent(statistics.rhythm().last)) continue;
    const OutcomeCounts& counts = statistics.tally().counts;
    JudgedFixes& judged = judged_fixes_[i];
    if (judged.count != counts.applied + counts.gated)
      judged = {counts.applied + counts.gated, !ContradictsEstimate(sensors[i], statistics)};
    reference.states |= fixed;
    if (!judged.agree) reference.disputed |= fixed;
  }
  if (state.sightings.is_outvoted() || is_recent(state.ties.dissented))
    reference.disputed = reference.states;
  return reference;
}

}  // namespace kalmand
