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
    out.set_has_started_from_inputs(state.has_started_from_inputs);
    if (state.hypothesis) out.set_hypothesis(*state.hypothesis);
    out.set_log_odds(state.log_odds);
    for (const FoldState& other : state.other_hypotheses) Write(other, *out.add_other_hypotheses());
    out.set_origin_lacks_height(state.origin_lacks_height);
    std::visit([&](const auto& recovery) { Write(recovery, out); }, state.alternatives.recovery);
    for (const ProcessNoise& noise : state.alternatives.process_noise)
      Write(noise, *out.mutable_process_noise());
    for (const Relocalization& search : state.alternatives.relocalization)
      Write(search, *out.mutable_relocalization());
    for (const SensorNoise& noise : state.sensor_noises) {
      v1::StoredSensorNoise& stored = *out.add_sensor_noises();
      Copy(noise.probabilities_, stored.mutable_probabilities());
      Copy(noise.waiting_, stored.mutable_waiting());
    }
    for (const RepeatFilter& repeat : state.repeats) {
      v1::StoredRepeat& stored = *out.add_repeats();
      stored.set_fingerprint(repeat.fingerprint);
      stored.set_counted(repeat.counted);
    }
    out.set_last_recovery_cause(static_cast<std::uint32_t>(state.last_recovery_cause));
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

  void Write(const Recovery& recovery, v1::StoredState& state) const {
    v1::StoredRivals& out = *state.mutable_rivals();
    for (const Recovery::Track& track : recovery.tracks_) {
      v1::StoredRivals::Track& stored = *out.add_tracks();
      Write(track.rhythm, *stored.mutable_rhythm());
      stored.set_trust(track.trust);
      stored.set_trust_against_drift(track.trust_against_drift);
    }
    for (const Recovery::Rival& rival : recovery.rivals_) {
      v1::StoredRivals::Rival& stored = *out.add_rivals();
      Copy(rival.belief, stored.mutable_belief());
      stored.set_suspect(PlaceOf(rival.suspect));
      stored.set_cause(static_cast<std::uint32_t>(rival.cause));
      stored.set_start(rival.start);
      stored.set_agreed(rival.agreed);
      stored.set_misses(rival.misses);
      stored.set_needless(rival.needless);
      stored.set_widenings(rival.widenings);
      stored.set_evidence(rival.evidence);
      stored.set_fit(rival.fit);
    }
  }

  static void Write(const ProcessNoise& noise, v1::StoredProcessNoise& out) {
    out.set_level(noise.level_);
    for (const ProcessNoise::Trial& trial : noise.trials_) {
      v1::StoredProcessNoise::Trial& stored = *out.add_trials();
      Copy(trial.belief, stored.mutable_belief());
      stored.set_lead(trial.lead);
    }
  }

  static void Write(const Relocalization& search, v1::StoredRelocalization& out) {
    for (const Relocalization::Usual& usual : search.usual_) {
      v1::StoredRelocalization::Usual& stored = *out.add_usual();
      stored.set_mean(usual.mean);
      stored.set_jitter(usual.jitter);
      stored.set_last(usual.last);
      stored.set_count(usual.count);
      stored.set_time(usual.time);
    }
    out.set_deficit(search.deficit_);
    Copy(search.search_, out.mutable_search());
    out.set_evidence(search.evidence_);
    out.set_start(search.start_);
  }

  void Write(const FirstEditionRecovery& recovery, v1::StoredState& state) const {
    v1::StoredRecovery& out = *state.mutable_recovery();
    for (const FirstEditionRecovery::Track& track : recovery.tracks_) {
      v1::StoredRecovery::Track& stored = *out.add_tracks();
      Write(track.rhythm, *stored.mutable_rhythm());
      stored.set_last_fit(track.last_fit);
      stored.set_fits_owed(track.fits_owed);
    }
    if (recovery.rival_.empty()) return;
    const FirstEditionRecovery::Contest& contest = recovery.contest_;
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

  void Write(const ClockWatch& watch, v1::StoredClockWatch& out) const {
    // For a server of the first release, during a rolling upgrade.
    std::vector<Nanos> latest(model_.sensors.size() + 1, kNoTime);
    for (const ClockWatch::Stream& stream : watch.streams_) {
      latest[stream.source] = std::max(latest[stream.source], stream.rhythm.last);
      v1::StoredClockWatch::Stream& stored = *out.add_streams();
      stored.set_producer(stream.producer);
      stored.set_source(static_cast<std::uint32_t>(stream.source));
      Write(stream.rhythm, *stored.mutable_rhythm());
      stored.set_first(stream.first);
    }
    Copy(latest, out.mutable_latest_by_source());
    out.set_run_start(watch.run_start_);
    out.set_accepted_stamps(watch.accepted_stamps_);
    for (const Entry& entry : watch.run_) {
      v1::StoredClockWatch::Entry& stored = *out.add_run();
      stored.set_stamp(entry.stamp);
      stored.set_producer(entry.producer);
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
      for (const auto [high, low, zz, zy, yy, long_mean] : sensor.trends_)
        Copy(std::array{high, low, zz, zy, yy, long_mean}, stored.mutable_trends());
      if (sensor.last_shift_ != kNoTime) stored.set_last_shift(sensor.last_shift_);
      stored.set_fingerprint(sensor.fingerprint_);
      stored.set_last_change(sensor.last_change_);
      stored.set_repeated(sensor.repeated_.to_ullong());
      stored.set_without_fix(sensor.without_fix_);
    }
    for (const InputStatistics& input : statistics.inputs) {
      v1::StoredVitals::Input& stored = *out.add_inputs();
      Write(input.rhythm, *stored.mutable_rhythm());
      stored.set_magnitude(input.magnitude);
      stored.set_count(input.count);
    }
    out.set_ticks(statistics.ticks);
    out.set_clock_jumps(statistics.clock_jumps);
    out.set_gaps(statistics.gaps);
    out.set_missed_events(statistics.missed_events);
    out.set_last_notice(statistics.last_notice);
    out.set_last_notice_elapsed(statistics.last_notice_elapsed);
  }

 private:
  const Model& model_;
};

void SaveState(const Model& model, const FoldState& state, v1::StoredState& stored) {
  SnapshotWriter(model).Write(state, stored);
}

void SaveAction(const Action& action, v1::StoredAction& stored) {
  SnapshotWriter::Write(action, stored);
}

std::string SaveSnapshot(const Timeline& timeline) {
  google::protobuf::Arena arena;
  auto& stored = *google::protobuf::Arena::CreateMessage<v1::StoredTimeline>(&arena);
  SnapshotWriter(timeline.engine().model()).Write(timeline, stored);
  return stored.SerializeAsString();
}

}  // namespace kalmand
