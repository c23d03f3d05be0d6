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
  for (Index column = 0; states != 0; states &= states - 1, ++column) {
    const int state = std::countr_zero(states);
    const std::string& name = member.own_model().states[static_cast<std::size_t>(state)];
    for (const Movable& movable : movables) {
      if (ties.middleRows(movable.block.first, movable.block.size).isZero(0)) continue;
      for (const Index place : PlacesLike(name, movable)) {
        change.shift[movable.block.first + place] = jump.errors[state];
        change.added(movable.block.first + place, column) = std::sqrt(jump.variances[state]);
      }
    }
  }
  joint.Append(std::move(change));
}

}  // namespace

std::uint64_t FixedStates(const Member& member, std::size_t sensor, const MemberState& state) {
  const Sensor& own = member.own_model().sensors[sensor];
  if (own.sighting || !member.model->tells_position[sensor]) return 0;
  return member.model->positions[sensor] & state.ties.shared_states;
}

void StepReading(JointCovariance& joint, References& references, const MovableLister& list,
                 const Member& member, const Action& action, MemberState& state,
                 StepReport& report) {
  const std::uint64_t fixed = FixedStates(member, action.sensor, state);
  if (fixed == 0) return StepJointly(joint, member, action, state, report);

  const Sensor& sensor = member.own_model().sensors[action.sensor];
  const std::uint64_t since = state.ties.upheld;
  const bool is_confirmed = state.ties.confirmed > since && !state.is_in_doubt();
  const bool is_contradicted = references.fits.Besides(member.serial) > since;
  const bool is_seconded = references.rejections.Besides(member.serial) > since;
  auto* const recovery = std::get_if<Recovery>(&state.fold.alternatives.recovery);
  if (recovery != nullptr && is_confirmed && (is_contradicted || !is_seconded)) {
    const Nanos gap = state.fold.clock == kNoTime ? 0 : action.time - state.fold.clock;
    recovery->Postpone(sensor, state.fold.elapsed + gap);
    state.ties.upheld = references.now;
  }

  Link link(joint, member, state);
  const std::uint64_t common = is_confirmed && !is_contradicted ? fixed : 0;
  const std::optional<Jump> jump = StepAlone(member, action, state, report, common);
  link.Commit();
  if (jump && common != 0) {
    ShiftTogether(joint, list(), member, common, *jump);
    ++references.shifts;
  }
  const bool fits = Fits(sensor, report.innovation);
  if (jump || (fits && state.sightings.is_outvoted())) state.ties.dissented = state.fold.elapsed;
  if (report.innovation.measured == 0) return;
  if (report.innovation.gated) return references.rejections.Note(member.serial, references.now);
  state.ties.upheld = references.now;
  if (fits) references.fits.Note(member.serial, references.now);
}

}  // namespace kalmand
