// What a timeline needs of its group, which folds its actions in place of its own late window.
#pragma once

#include <functional>
#include <string>

#include "core/timeline/fold.h"

namespace kalmand {

namespace v1 {
class SetFeatures;
}

// How a member's estimate agrees with the rest of its group.
struct Standing {
  std::uint32_t misfits = 0;  // Of sightings by it and of it, in a row.
  bool is_outvoted = false;   // Those are with more than one party.
  // It was lost or silent, and has not yet fitted enough sightings since.
  bool is_on_probation = false;
  // The members that tie the group to the world, and those of them that disagree with its estimate.
  std::uint32_t references = 0;
  std::uint32_t dissenters = 0;
  std::string first_dissenter = {};
};

// Each call that can fail throws Error, and then nothing has changed.
class Membership {
 public:
  virtual ~Membership() = default;

  // With all that the group knows, for the session's own engine. It lasts until the next call.
  virtual const FoldState& latest() = 0;
  virtual Standing standing() = 0;
  // By its own stamps. Its estimate is of a later time if it has been sighted since.
  [[nodiscard]] virtual Nanos clock() const = 0;
  // When an event with no stamp happens: the clock, or a later sighting that is settled.
  [[nodiscard]] virtual Nanos present() const = 0;
  // No action can go before this.
  [[nodiscard]] virtual Nanos earliest_time() const = 0;

  // The number that a sighting at this time has for its last argument.
  virtual double FindTarget(const Sensor& sensor, const std::string& name, Nanos time) = 0;
  // As LateWindow::Insert.
  virtual void Insert(std::span<const Action> actions, StepReport& report) = 0;
  // If only one stamp lies beyond `time`, its actions are undone.
  virtual bool UndoLoneStampAfter(Nanos time) = 0;
  // A discontinuity, after which no action can go back. `change` gets the engine of that state.
  virtual void Restart(const std::function<void(const Engine&, FoldState&)>& change) = 0;
  virtual void SetFeatures(const v1::SetFeatures& change) = 0;
};

}  // namespace kalmand
