// Detects a jump of the robot's clock. A jump is a run of stamps that the session refused for their
// time, but that advance and agree with each other, while nothing advances on the old clock. A
// backlog looks the same, so a run must be far longer unless its sender has itself been heard on
// the old clock.
#pragma once

#include <cstddef>
#include <vector>

#include "core/model/model.h"
#include "core/timeline/action.h"

namespace kalmand {

// One checked event: an action, and a second if it is a Predict that moves on.
struct Entry {
  Nanos stamp = kNoTime;   // As sent; the actions' times are less the sensor's latency.
  std::size_t source = 0;  // 0, or 1 + the sensor's place for an update.
  std::vector<Action> actions;
};

// Tells a new clock from stray stamps. It sees the events that were refused for their time, and
// keeps the latest run of them that agree with each other. Not thread-safe.
class ClockWatch {
 public:
  explicit ClockWatch(const Model& model);

  // An event was accepted. If it moved the clock on, the old clock lives and the run is over.
  void NoteAccepted(const Entry& entry, bool moved_clock);

  // Adds an event to the run, and returns whether that now shows a new clock.
  bool NoteStray(Entry entry, Nanos clock);

  // Whether the stamp is of the clock before the last jump, delayed on its way.
  [[nodiscard]] bool IsStraggler(Nanos stamp, Nanos clock) const;

  // In arrival order.
  [[nodiscard]] const std::vector<Entry>& run() const { return run_; }
  // What the session's last moment would have read on the new clock: one gap before the run.
  [[nodiscard]] Nanos BridgeTime() const;

  // The session has followed the run, from `old_clock`.
  void NoteJump(Nanos old_clock);

 private:
  friend class SnapshotReader;
  friend class SnapshotWriter;

  const Model* model_;
  std::vector<Nanos> latest_by_source_;  // Accepted on the present clock.
  std::size_t accepted_stamps_ = 0;

  std::vector<Entry> run_;
  std::size_t run_stamps_ = 0;  // How often the run's time advanced.
  Nanos run_latest_ = 0;
  bool source_changed_clock_ = false;

  Nanos old_clock_ = kNoTime;
  Nanos jump_time_ = 0;  // On the new clock.
};

}  // namespace kalmand
