#include "core/group/fixes.h"

#include "core/group/linking.h"

namespace kalmand {
namespace {

std::string_view ComponentOf(std::string_view name) { return name.substr(name.rfind('.') + 1); }

// Members share states by name, and a feature's x goes with position.x too.
std::vector<Index> PlacesLike(const std::string& name, const Movable& movable) {
  const std::vector<std::string>& names =
      movable.model != nullptr ? movable.model->states : movable.kind->states;
  auto found = std::ranges::find(names, name);
  if (found == names.end() && movable.model == nullptr)
    found = std::ranges::find(names, ComponentOf(name), ComponentOf);
  if (found == names.end()) return {};
  std::vector<Index> places = {found - names.begin()};
  for (std::size_t i = 0; movable.model != nullptr && i < movable.model->clones.size(); ++i) {
    const auto [source, copy] = movable.model->clones[i];
    if (static_cast<Index>(source) == places[0]) places.push_back(static_cast<Index>(copy));
  }
  return places;
}

// Of all that is correlated with the member. They gain the jump's error, and all the same one.
void ShiftTogether(JointCovariance& joint, const std::vector<Movable>& movables,
                   const Member& member, std::uint64_t states, const Jump& jump) {
  const Matrix ties = joint.Columns(member.block).covariance;
  JointCovariance::Change change{.blocks = {},
                                 .columns = Matrix(ties.rows(), 0),
                                 .shift = Vector::Zero(ties.rows()),
                                 .added = Matrix::Zero(ties.rows(), std::popcount(states))};
  Index column = 0;
  ForEachBit(states, [&](std::size_t state) {
    for (const Movable& movable : movables) {
      if (ties.middleRows(movable.block.first, movable.block.size).isZero(0)) continue;
      for (const Index place : PlacesLike(member.own_model().states[state], movable)) {
        change.shift[movable.block.first + place] = jump.errors[static_cast<Index>(state)];
        change.added(movable.block.first + place, column) =
            std::sqrt(jump.variances[static_cast<Index>(state)]);
      }
    }
    ++column;
  });
  joint.Append(std::move(change));
}

// A rival that wins early, as after a silence, is still held to a whole fault's length.
bool IsConfirmed(const Sensor& sensor, const MemberState& state) {
  return !state.is_in_doubt() && state.ties.confirmed != kNoTime &&
         state.ties.confirmed >=
             std::min(state.ties.disputed, state.fold.elapsed - sensor.fault_duration);
}

// It notes the member's claim. `before` is from before the jump.
bool IsWholeGroupOff(const Member& member, std::uint64_t fixed, const MemberState& before,
                     const Jump& jump, References& references) {
  constexpr double kPlausibleStddevs = 3;
  std::vector<References::Claim> own;
  bool is_plausible = true;
  ForEachBit(fixed, [&](std::size_t state) {
    const auto i = static_cast<Index>(state);
    own.push_back({member.own_model().states[state], member.serial, jump.errors[i],
                   before.ties.disputed_step, references.now});
    const double variance =
        before.fold.belief[(state + 1) * member.own_model().states.size() + state];
    if (std::abs(jump.errors[i]) > kPlausibleStddevs * std::sqrt(variance)) is_plausible = false;
  });
  const std::uint64_t seconded = references.SecondedSince(own);
  references.NoteClaims(own);
  const References::Claim& largest = *std::ranges::max_element(
      own, {}, [](const References::Claim& claim) { return std::abs(claim.offset); });
  return (seconded != 0 || is_plausible) &&
         references.LastFitOf(largest.state, member.serial) < std::max(seconded, largest.since);
}

}  // namespace

std::uint64_t FixedStates(const Member& member, std::size_t sensor, const MemberState& state) {
  const Sensor& own = member.own_model().sensors[sensor];
  if (own.sighting || !member.model->tells_position[sensor]) return 0;
  return member.model->positions[sensor] & state.ties.shared_states;
}

void NoteShifts(const References& references, MemberState& state) {
  if (std::exchange(state.ties.shifts, references.shifts) == references.shifts) return;
  state.fold.alternatives.Drop();
  state.ties.disputed = kNoTime;
}

void StepReading(JointCovariance& joint, References& references, const MovableLister& list,
                 const Member& member, const Action& action, MemberState& state,
                 StepReport& report) {
  const std::uint64_t fixed = FixedStates(member, action.sensor, state);
  if (fixed == 0) return StepJointly(joint, member, action, state, report);

  const Sensor& sensor = member.own_model().sensors[action.sensor];
  const auto veto = [&](const Sensor* suspect) {
    auto* const recovery = std::get_if<Recovery>(&state.fold.alternatives.recovery);
    if (recovery != nullptr) recovery->Veto(suspect);
  };
  Link link(joint, member, state);
  std::optional<MemberState> before;
  if (state.ties.disputed != kNoTime) before = state;
  std::optional<Jump> jump = StepAlone(member, action, state, report);
  std::uint64_t common = 0;
  if (jump && before && state.fold.last_recovered == &sensor && IsConfirmed(sensor, state)) {
    if (IsWholeGroupOff(member, fixed, *before, *jump, references)) common = fixed;
    state = std::move(*before);
    veto(common == 0 ? &sensor : nullptr);
    jump = StepAlone(member, action, state, report, common);
    veto(nullptr);
  }
  link.Commit();
  if (jump && common != 0) {
    ShiftTogether(joint, list(), member, common, *jump);
    references.claims.clear();
    ++references.shifts;
    --state.fold.discontinuities;  // Every member counts the group's.
  }

  const bool fits = Fits(sensor, report.innovation);
  Ties& ties = state.ties;
  if (fits) references.NoteFit(member.serial, member.own_model().states, fixed);
  if (jump || (fits && state.sightings.is_outvoted())) ties.dissented = state.fold.elapsed;
  if (report.innovation.measured == 0) return;
  if (!report.innovation.gated) {
    if (ties.disputed_sensor == action.sensor) ties.disputed = kNoTime;
  } else if (ties.disputed == kNoTime) {
    ties.disputed = state.fold.elapsed;
    ties.disputed_step = references.now;
    ties.disputed_sensor = action.sensor;
  }
}

}  // namespace kalmand
