#include "core/timeline/snapshot.h"
#include "kalmand/v1/stored.pb.h"

namespace kalmand {

class SnapshotWriter {
 public:
  explicit SnapshotWriter(const Model& model) : model_(model) {}

  void Write(const Timeline& timeline, v1::StoredTimeline& out) const {
    const LateWindow& window = timeline.window_;
    out.set_start(timeline.start_);
    Write(window.checkpoints_.front().state, *out.mutable_earliest());
    for (const Action& action : window.actions()) Write(action, *out.add_actions());
    for (std::size_t i = 1; i < window.checkpoints_.size(); ++i) {
      out.add_checkpoints(window.checkpoints_[i].position - window.first_position());
    }
    Write(window.latest_, *out.mutable_latest());
    Write(timeline.clock_watch_, *out.mutable_clock_watch());
    Write(timeline.statistics_, *out.mutable_vitals());
  }

 private:
  template <typename Range, typename Repeated>
  static void Copy(const Range& values, Repeated* out) {
    out->Add(values.begin(), values.end());
  }

  std::uint32_t PlaceOf(const Sensor* sensor) const {
    return static_cast<std::uint32_t>(sensor - model_.sensors.data());
  }

  static void Write(const Action& action, v1::StoredAction& out) {
    const Action::Parts parts = action.parts();
    out.set_time(action.time);
    out.set_kind(static_cast<std::uint32_t>(action.kind));
    out.set_in_whole_seconds(action.in_whole_seconds);
    out.set_sensor(action.sensor);
    Copy(parts.values, out.mutable_values());
    Copy(parts.arguments, out.mutable_arguments());
    Copy(parts.stddevs, out.mutable_stddevs());
    Copy(parts.covariance, out.mutable_covariance());
  }

  void Write(const FoldState& state, v1::StoredState& out) const {
    out.set_clock(state.clock);
    out.set_elapsed(state.elapsed);
    Copy(state.inputs, out.mutable_inputs());
    Copy(state.parameters, out.mutable_parameters());
    Copy(state.noise_stddevs, out.mutable_noise_stddevs());
    Copy(state.noise_covariance, out.mutable_noise_covariance());
    Copy(state.belief, out.mutable_belief());
    Copy(state.origin, out.mutable_origin());
    Copy(state.unstarted, out.mutable_unstarted());
    Write(state.recovery, *out.mutable_recovery());
    if (state.last_recovered != nullptr) out.set_last_recovered(PlaceOf(state.last_recovered));
    out.set_recoveries(state.recoveries);
    out.set_repairs(state.repairs);
    out.set_discontinuities(state.discontinuities);
  }

  static void Write(const Rhythm& rhythm, v1::StoredRhythm& out) {
    out.set_last(rhythm.last);
    out.set_long_gap(rhythm.long_gap);
    out.set_usual_gap(rhythm.usual_gap);
  }

  void Write(const Recovery& recovery, v1::StoredRecovery& out) const {
    for (const Recovery::Track& track : recovery.tracks_) {
      v1::StoredRecovery::Track& stored = *out.add_tracks();
      Write(track.rhythm, *stored.mutable_rhythm());
      stored.set_last_fit(track.last_fit);
      stored.set_fits_owed(track.fits_owed);
    }
    if (recovery.rival_.empty()) return;
    const Recovery::Contest& contest = recovery.contest_;
    v1::StoredRecovery::Contest& stored = *out.mutable_contest();
    Copy(recovery.rival_, stored.mutable_rival());
    stored.set_suspect(PlaceOf(contest.suspect));
    stored.set_start(contest.start);
    stored.set_wins(contest.wins);
    stored.set_nearer(contest.nearer);
    stored.set_losses(contest.losses);
    stored.set_misses(contest.misses);
    stored.set_widenings(contest.widenings);
    stored.set_lead(contest.lead);
    stored.set_doubt(contest.doubt);
  }

  static void Write(const ClockWatch& watch, v1::StoredClockWatch& out) {
    Copy(watch.latest_by_source_, out.mutable_latest_by_source());
    out.set_accepted_stamps(watch.accepted_stamps_);
    for (const Entry& entry : watch.run_) {
      v1::StoredClockWatch::Entry& stored = *out.add_run();
      stored.set_stamp(entry.stamp);
      stored.set_source(static_cast<std::uint32_t>(entry.source));
      for (const Action& action : entry.actions) Write(action, *stored.add_actions());
    }
    out.set_run_stamps(watch.run_stamps_);
    out.set_run_latest(watch.run_latest_);
    out.set_source_changed_clock(watch.source_changed_clock_);
    out.set_old_clock(watch.old_clock_);
    out.set_jump_time(watch.jump_time_);
  }

  static void Write(const EventTally& tally, v1::StoredVitals::Tally& out) {
    out.set_applied(tally.counts.applied);
    out.set_gated(tally.counts.gated);
    out.set_refused(tally.counts.refused);
    out.set_recently_refused(tally.refused.to_ullong());
    out.set_last_refusal(tally.last_refusal);
  }

  static void Write(const EventStatistics& statistics, v1::StoredVitals& out) {
    Write(statistics.events, *out.mutable_events());
    for (const SensorStatistics& sensor : statistics.sensors) {
      v1::StoredVitals::Sensor& stored = *out.add_sensors();
      Write(sensor.tally_, *stored.mutable_tally());
      Write(sensor.rhythm_, *stored.mutable_rhythm());
      const std::size_t width = sensor.ring_.size() / kRecent;
      for (std::size_t i = 0; i < std::min(sensor.written_, kRecent); ++i) {
        const auto slot = std::span(sensor.ring_).subspan(i * width, width);
        stored.add_ring(std::abs(slot[0]));
        stored.add_ring(std::signbit(slot[0]) ? 1 : 0);
        Copy(slot.subspan(1), stored.mutable_ring());
      }
      stored.set_written(sensor.written_);
    }
    out.set_clock_jumps(statistics.clock_jumps);
    out.set_last_notice(statistics.last_notice);
    out.set_last_notice_elapsed(statistics.last_notice_elapsed);
  }

  const Model& model_;
};

std::string SaveSnapshot(const Timeline& timeline) {
  google::protobuf::Arena arena;
  auto& stored = *google::protobuf::Arena::CreateMessage<v1::StoredTimeline>(&arena);
  SnapshotWriter(timeline.engine().model()).Write(timeline, stored);
  return stored.SerializeAsString();
}

}  // namespace kalmand
