// The way into the engine: decodes an event, checks its time, folds it in, and says what happened.
#pragma once

#include <memory>
#include <string>

#include "core/timeline/clock_watch.h"
#include "core/timeline/decode.h"
#include "core/timeline/event_statistics.h"
#include "core/timeline/late_window.h"
#include "core/timeline/membership.h"
#include "core/timeline/revision.h"
#include "core/timeline/trace.h"

namespace kalmand {

namespace v1 {
class CatchUp;
class Event;
class Predict;
class SessionSpec;
}  // namespace v1

// One session's estimate, from events in any order. Not thread-safe.
class Timeline {
 public:
  // What was traced under an earlier revision of the model, and which states went on from it.
  struct EarlierTrace {
    std::shared_ptr<const Engine> engine;
    Trace trace;
    CarriedStates carried;
  };

  // Reads the spec's prior, start, parameters and snapshot, and throws Error if one is bad.
  // A `membership` must outlive it.
  Timeline(std::shared_ptr<const Engine> engine, const v1::SessionSpec& spec,
           Membership* membership = nullptr);

  // A refused event leaves the estimate and the clock as they were. `outcome` may be reused, to
  // save allocations. `producer` is the sender's, as in EventBatch.
  void Apply(const v1::Event& event, Outcome& outcome, std::uint64_t producer = 0);
  void Apply(const PlainEvent& event, Outcome& outcome);

  // For one that is new, and has a new revision of the earlier one's model. Both take that one's
  // place, and its trace. The first returns the states that stay linked to it, and `stated` are its
  // spec's parameters. The second has a snapshot instead. If they throw Error, only this has
  // changed.
  CarriedStates ContinueFrom(Timeline& earlier, std::span<const double> stated, Outcome& outcome);
  void CatchUpFrom(Timeline& earlier, const v1::CatchUp& gap, Outcome& outcome);

  // From now on it keeps what a Smoother needs, beginning with the late window. That grows without
  // limit.
  void BeginTrace();
  [[nodiscard]] const Trace& trace() const { return traces_->latest; }
  [[nodiscard]] const std::vector<EarlierTrace>& earlier_traces() const { return traces_->earlier; }

  [[nodiscard]] const Engine& engine() const { return *engine_; }
  [[nodiscard]] const FoldState& state() const {
    return membership_ == nullptr ? window_.latest() : membership_->latest();
  }
  [[nodiscard]] Standing standing() const {
    return membership_ == nullptr ? Standing() : membership_->standing();
  }
  [[nodiscard]] const EventStatistics& statistics() const { return statistics_; }
  [[nodiscard]] const OutcomeCounts& counts() const { return statistics_.events.counts; }
  [[nodiscard]] const LateWindow& window() const { return window_; }
  [[nodiscard]] std::size_t window_bytes() const { return window_.bytes(); }

 private:
  friend class SnapshotReader;
  friend class SnapshotWriter;

  struct Traces {
    Trace latest;
    std::vector<EarlierTrace> earlier = {};
  };

  [[nodiscard]] const Prior& prior() const { return own_prior_ ? *own_prior_ : engine_->prior(); }
  [[nodiscard]] Nanos clock() const {
    return membership_ == nullptr ? window_.latest().clock : membership_->clock();
  }
  [[nodiscard]] Nanos present() const {
    return membership_ == nullptr ? window_.latest().clock : membership_->present();
  }
  void Restore(std::string_view snapshot);
  void CatchUp(const v1::CatchUp& gap, Outcome& outcome);
  void TakeTraces(Timeline& earlier, const CarriedStates& carried);
  // What every event goes through. `inputs` are those of a predict.
  template <typename Decoder>
  void Process(const Decoder& decode, bool stamped, std::span<const double> inputs,
               Outcome& outcome);
  void Decode(const v1::Event& event, Entry& entry) const;
  void AddTarget(const std::string& name, Action& update) const;
  [[nodiscard]] Action FarEnd(const v1::Predict& predict, Nanos from) const;
  void Place(Entry& entry, bool stamped, Outcome& outcome);
  void CheckStampFits(Nanos stamp) const;
  void CheckWindowHolds(Nanos time) const;
  // Returns false if `finding` comes to nothing.
  bool FollowRun(ClockWatch::Finding finding, Outcome& outcome);
  bool FollowRunInGroup(ClockWatch::Finding finding, Outcome& outcome);
  // Sets the state's clock for a jump, and returns the notice.
  std::string Bridge(const Engine& engine, Nanos old_clock, FoldState& state) const;

  std::shared_ptr<const Engine> engine_;
  std::unique_ptr<const Prior> own_prior_;  // Null: the model's.
  Nanos start_;                             // The stated one, or the last jump or revision.
  Membership* membership_;
  LateWindow window_;  // For a member, it stays at the start.
  ClockWatch clock_watch_;
  EventStatistics statistics_;
  std::unique_ptr<Traces> traces_;
};

// Moves a copy of a session's state to `time`. Throws Error if that is behind its clock or more
// than max_gap ahead.
FoldState Forecast(const Engine& engine, FoldState state, Nanos time);

}  // namespace kalmand
