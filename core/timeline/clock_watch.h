// Detects a jump of the robot's clock. A jump is a run of stamps that the session refused for their
// time, but that advance and agree with each other, while nothing advances on the old clock. A
// backlog looks the same, so each stream, which is one producer's events of one source, has its own
// record:
//
//   a stream that goes on from its own last stamp has not changed clocks, however far behind it is
//   another sender that is live on the old clock keeps it standing, until it joins the run
//
// Each restart of a robot is a new producer. So two producers are two senders only if one was heard
// after the other began.
#pragma once

#include <cstddef>
#include <vector>

#include "core/model/model.h"
#include "core/timeline/action.h"
#include "core/timeline/rhythm.h"

namespace kalmand {

// One checked event: an action, and a second if it is a Predict that moves on.
struct Entry {
  Nanos stamp = kNoTime;   // As sent; the actions' times are less the sensor's latency.
  std::size_t source = 0;  // 0, or 1 + the sensor's place for an update.
  std::vector<Action> actions;
  std::uint64_t producer = 0;
};

// Tells a new clock from stray stamps. It sees the events that were refused for their time, and
// keeps the latest run of them that agree with each other. Not thread-safe.
class ClockWatch {
 public:
  // kStrayStamp: the run is on the old clock, and the session's may have been dragged ahead by one
  // stamp.
  enum class Finding { kNothing, kNewClock, kStrayStamp };

  explicit ClockWatch(const Model& model) : model_(&model) {}

  // For a new revision of the earlier watch's model.
  ClockWatch(const Model& model, const ClockWatch& earlier);

  // An event was accepted. If it moved the clock on, the old clock lives and the run is over.
  void NoteAccepted(const Entry& entry, bool moved_clock);

  // Adds an event to the run, and returns what that now shows.
  Finding NoteStray(Entry entry, Nanos clock);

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

  struct Stream {
    std::uint64_t producer = 0;
    std::size_t source = 0;
    Rhythm rhythm = {};  // Of the stamps that were accepted on the present clock.
    Nanos first = kNoTime;
  };
  static constexpr std::size_t kMostStreams = 1024;

  // After this time, a stream of another producer is another sender's.
  [[nodiscard]] Nanos ArrivalOf(std::uint64_t producer) const;
  [[nodiscard]] bool HasChangedClock(const Entry& entry, Nanos clock) const;
  [[nodiscard]] bool OldClockStands(Nanos clock) const;
  [[nodiscard]] bool ClockCameAsUsual(Nanos clock) const;

  const Model* model_;
  std::vector<Stream> streams_;
  std::size_t accepted_stamps_ = 0;

  std::vector<Entry> run_;
  std::size_t run_stamps_ = 0;  // How often the run's time advanced.
  Nanos run_start_ = 0;
  Nanos run_latest_ = 0;
  bool source_changed_clock_ = false;

  Nanos old_clock_ = kNoTime;
  Nanos jump_time_ = 0;  // On the new clock.
};

}  // namespace kalmand
