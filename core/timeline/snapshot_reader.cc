#include "core/base/text.h"
#include "core/model/fields.h"
#include "core/timeline/snapshot.h"
#include "kalmand/v1/stored.pb.h"

namespace kalmand {

// Checks every length, index and time, since the code that uses them checks none.
class SnapshotReader {
 public:
  explicit SnapshotReader(const Engine& engine) : engine_(engine), model_(engine.model()) {}

  void Read(const v1::StoredTimeline& in, Timeline& timeline) const {
    const Nanos start = TimeOrNone(in.start());
    LateWindow window = ReadWindow(in);
    ClockWatch watch = ReadClockWatch(in.clock_watch());
    EventStatistics statistics = ReadStatistics(in.vitals());
    timeline.start_ = start;
    timeline.window_ = std::move(window);
    timeline.clock_watch_ = std::move(watch);
    timeline.statistics_ = std::move(statistics);
  }

 private:
  friend FoldState RestoreState(const Engine& engine, const v1::StoredState& stored);
  friend Action RestoreAction(const Engine& engine, const v1::StoredAction& stored);

  using Numbers = google::protobuf::RepeatedField<double>;

  static void Require(bool condition, const std::string_view what) {
    if (!condition) Reject("snapshot", "does not fit the model: check its " + std::string(what));
  }

  static Nanos Time(Nanos time) {
    Require(time >= -kTimeLimit && time <= kTimeLimit, "times");
    return time;
  }
  static Nanos Duration(Nanos time) {
    Require(time >= 0, "times");
    return Time(time);
  }
  static Nanos TimeOrNone(Nanos time) { return time == kNoTime ? time : Time(time); }
  static Nanos DurationOrNone(Nanos time) { return time == kNoTime ? time : Duration(time); }

  static std::vector<double> Sized(const Numbers& numbers, std::size_t size, const char* what) {
    Require(View(numbers).size() == size, what);
    return {numbers.begin(), numbers.end()};
  }
  static std::vector<double> SizedOrNone(const Numbers& numbers, std::size_t size,
                                         const char* what) {
    return Sized(numbers, numbers.empty() ? 0 : size, what);
  }

  [[nodiscard]] const Sensor& SensorAt(std::size_t place) const {
    Require(place < model_.sensors.size(), "sensors");
    return model_.sensors[place];
  }

  [[nodiscard]] Belief ReadBelief(const Numbers& numbers) const {
    Belief belief(numbers.begin(), numbers.end());
    Require(engine_.filter().Accepts(belief), "states and filter");
    return belief;
  }

  template <typename Places>
  [[nodiscard]] std::vector<std::size_t> Unstarted(const Places& places) const {
    const auto as_number = [](auto place) { return static_cast<double>(place); };
    Require(std::all_of(places.begin(), places.end(),
                        [](auto place) { return place == std::floor(place); }) &&
                std::ranges::includes(model_.unstarted, places, {}, as_number, as_number),
            "sensors' starts");
    return {places.begin(), places.end()};
  }

  [[nodiscard]] bool HasItsShape(const v1::StoredAction& in) const {
    const auto is = [](const Numbers& numbers, std::size_t size) {
      return View(numbers).size() == size;
    };
    const auto may_be = [&](const Numbers& numbers, std::size_t size) {
      return numbers.empty() || is(numbers, size);
    };
    const std::size_t n = model_.states.size();
    switch (static_cast<Action::Kind>(std::min(in.kind(), 255U))) {
      case Action::Kind::kPredict:
        return may_be(in.values(), model_.inputs.size()) &&
               may_be(in.stddevs(), model_.dynamics.function.noises.size()) &&
               may_be(in.covariance(), n * n);
      case Action::Kind::kBackdate:
        return is(in.values(), model_.inputs.size());
      case Action::Kind::kMove:
        return true;
      case Action::Kind::kUpdate: {
        const Sensor& sensor = SensorAt(in.sensor());
        const std::size_t m = sensor.outputs.size();
        return is(in.values(), m) &&
               is(in.arguments(), sensor.arguments.size() + (sensor.sighting ? 1 : 0)) &&
               may_be(in.stddevs(), m) && may_be(in.covariance(), m * m);
      }
      case Action::Kind::kReset:
        return is(in.values(), n) && is(in.covariance(), n * n) &&
               Unstarted(in.arguments()).size() <= n;
      case Action::Kind::kSetParameters:
        return is(in.values(), model_.parameters.size());
    }
    return false;
  }

  [[nodiscard]] Action ReadAction(const v1::StoredAction& in) const {
    Require(HasItsShape(in), "inputs, parameters and sensors");
    Action action(
        static_cast<Action::Kind>(in.kind()), TimeOrNone(in.time()),
        {View(in.values()), View(in.arguments()), View(in.stddevs()), View(in.covariance())});
    action.in_whole_seconds = in.in_whole_seconds();
    action.sensor = static_cast<std::uint16_t>(in.sensor());
    return action;
  }

  [[nodiscard]] FoldState ReadState(const v1::StoredState& in) const {
    const std::size_t n = model_.states.size();
    return {
        .clock = TimeOrNone(in.clock()),
        .elapsed = Duration(in.elapsed()),
        .inputs = Sized(in.inputs(), model_.inputs.size() + model_.signals.names.size(), "inputs"),
        .parameters = Sized(in.parameters(), model_.parameters.size(), "parameters"),
        .noise_stddevs =
            SizedOrNone(in.noise_stddevs(), model_.dynamics.function.noises.size(), "noises"),
        .noise_covariance = SizedOrNone(in.noise_covariance(), n * n, "states"),
        .belief = ReadBelief(in.belief()),
        .origin = SizedOrNone(in.origin(), 3, "origin"),
        .origin_lacks_height = in.origin_lacks_height() && !in.origin().empty(),
        .unstarted = Unstarted(in.unstarted()),
        .has_started_from_inputs = in.has_started_from_inputs(),
        .hypothesis = in.has_hypothesis()
                          ? std::optional(static_cast<std::uint8_t>(in.hypothesis()))
                          : std::nullopt,
        .other_hypotheses = ReadOtherHypotheses(in),
        .alternatives = ReadAlternatives(in),
        .sensor_noises = ReadSensorNoises(in),
        .repeats = ReadRepeats(in),
        .last_recovered = in.has_last_recovered() || in.recoveries() > 0
                              ? &SensorAt(in.last_recovered())
                              : nullptr,
        .last_recovery_cause = CauseOf(in.last_recovery_cause(), RecoveryCause::kRelocalized),
        .recoveries = in.recoveries(),
        .repairs = in.repairs(),
        .discontinuities = in.discontinuities()};
  }

  [[nodiscard]] std::vector<FoldState> ReadOtherHypotheses(const v1::StoredState& in) const {
    std::vector<FoldState> others;
    for (const v1::StoredState& other : in.other_hypotheses()) {
      Require(model_.heading_search && others.size() + 1 < model_.heading_search->hypotheses &&
                  in.has_hypothesis() && other.has_hypothesis() &&
                  other.other_hypotheses().empty() && std::abs(other.log_odds()) < 100 &&
                  other.clock() == in.clock() && other.elapsed() == in.elapsed(),
              "heading search");
      others.push_back(ReadState(other));
      others.back().log_odds = other.log_odds();
    }
    return others;
  }

  [[nodiscard]] LateWindow ReadWindow(const v1::StoredTimeline& in) const {
    LateWindow window(engine_, ReadState(in.earliest()));
    std::vector<Action> actions;
    Nanos time = window.earliest_time();
    for (const v1::StoredAction& action : in.actions()) {
      Require(action.time() >= time, "times");
      time = actions.emplace_back(ReadAction(action)).time;
    }
    const std::vector<std::uint64_t> positions(in.checkpoints().begin(), in.checkpoints().end());
    std::uint64_t last = 0;
    for (const std::uint64_t position : positions) {
      Require(position > std::exchange(last, position) && position <= actions.size(), "window");
    }
    FoldState latest = ReadState(in.latest());
    Require(latest.clock >= window.earliest_time(), "times");
    window.Refill(actions, positions, std::move(latest));
    return window;
  }

  static Rhythm ReadRhythm(const v1::StoredRhythm& in) {
    return {DurationOrNone(in.last()), Duration(in.long_gap()), Duration(in.usual_gap())};
  }

  static RecoveryCause CauseOf(std::uint32_t number, RecoveryCause last) {
    Require(number <= static_cast<std::uint32_t>(last), "gates");
    return static_cast<RecoveryCause>(number);
  }

  void RequireEachSensorOrNone(int count) const {
    Require(count == 0 || count == std::ssize(model_.sensors), "sensors");
  }

  [[nodiscard]] Belief BeliefOrNone(const Numbers& numbers) const {
    return numbers.empty() ? Belief() : ReadBelief(numbers);
  }

  // What another edition's rules stored is left out, so a gate that was recovering starts afresh.
  [[nodiscard]] Alternatives ReadAlternatives(const v1::StoredState& in) const {
    Alternatives alternatives(model_);
    if (model_.edition == 1) {
      alternatives.recovery = ReadRecovery(in.recovery());
    } else {
      alternatives.recovery = ReadRecovery(in.rivals());
    }
    for (ProcessNoise& noise : alternatives.process_noise) {
      const v1::StoredProcessNoise& stored = in.process_noise();
      Require(stored.level() >= -8 && stored.level() <= 8 && stored.trials_size() <= 2,
              "adaptation");
      noise.level_ = stored.level();
      for (std::size_t i = 0; const v1::StoredProcessNoise::Trial& trial : stored.trials()) {
        noise.trials_[i++] = {BeliefOrNone(trial.belief()), trial.lead()};
      }
    }
    for (Relocalization& search : alternatives.relocalization) {
      const v1::StoredRelocalization& stored = in.relocalization();
      RequireEachSensorOrNone(stored.usual_size());
      for (const v1::StoredRelocalization::Usual& usual : stored.usual()) {
        search.usual_.push_back(
            {usual.mean(), usual.jitter(), usual.last(), usual.count(), Duration(usual.time())});
      }
      search.deficit_ = stored.deficit();
      search.search_ = BeliefOrNone(stored.search());
      search.evidence_ = stored.evidence();
      search.start_ = Duration(stored.start());
    }
    return alternatives;
  }

  [[nodiscard]] std::vector<SensorNoise> ReadSensorNoises(const v1::StoredState& in) const {
    RequireEachSensorOrNone(in.sensor_noises_size());
    std::vector<SensorNoise> noises;
    for (const v1::StoredSensorNoise& stored : in.sensor_noises()) {
      const Sensor& sensor = model_.sensors[noises.size()];
      SensorNoise& noise = noises.emplace_back();
      if (!sensor.adaptation) continue;
      noise.probabilities_ = SizedOrNone(
          stored.probabilities(), SensorNoise::CountLevels(*sensor.adaptation), "adaptation");
      noise.waiting_ =
          SizedOrNone(stored.waiting(), SensorNoise::kEach * sensor.outputs.size(), "sensors");
      noise.ChooseScale(*sensor.adaptation);
    }
    return noises;
  }

  [[nodiscard]] std::vector<RepeatFilter> ReadRepeats(const v1::StoredState& in) const {
    RequireEachSensorOrNone(in.repeats_size());
    std::vector<RepeatFilter> repeats;
    for (const v1::StoredRepeat& stored : in.repeats())
      repeats.push_back({stored.fingerprint(), Duration(stored.counted())});
    return repeats;
  }

  [[nodiscard]] Recovery ReadRecovery(const v1::StoredRivals& in) const {
    Recovery recovery;
    RequireEachSensorOrNone(in.tracks_size());
    for (const v1::StoredRivals::Track& track : in.tracks()) {
      recovery.tracks_.push_back(
          {ReadRhythm(track.rhythm()), track.trust(), track.trust_against_drift()});
    }
    for (const v1::StoredRivals::Rival& rival : in.rivals()) {
      const Sensor& suspect = SensorAt(rival.suspect());
      Require(suspect.recover_after > 0 && recovery.rivals_.size() < Recovery::kMostRivals,
              "gates");
      recovery.rivals_.push_back(
          {ReadBelief(rival.belief()), &suspect, CauseOf(rival.cause(), RecoveryCause::kDrift),
           Duration(rival.start()), rival.agreed(), rival.misses(), rival.needless(),
           rival.widenings(), rival.evidence(), rival.fit()});
    }
    return recovery;
  }

  [[nodiscard]] FirstEditionRecovery ReadRecovery(const v1::StoredRecovery& in) const {
    FirstEditionRecovery recovery;
    for (const v1::StoredRecovery::Track& track : in.tracks()) {
      recovery.tracks_.push_back(
          {ReadRhythm(track.rhythm()), DurationOrNone(track.last_fit()), track.fits_owed()});
    }
    RequireEachSensorOrNone(in.tracks_size());
    if (!in.has_contest()) return recovery;
    const v1::StoredRecovery::Contest& contest = in.contest();
    recovery.rival_ = ReadBelief(contest.rival());
    recovery.contest_ = {.suspect = &SensorAt(contest.suspect()),
                         .start = Duration(contest.start()),
                         .wins = contest.wins(),
                         .nearer = contest.nearer(),
                         .losses = contest.losses(),
                         .misses = contest.misses(),
                         .widenings = contest.widenings(),
                         .lead = contest.lead(),
                         .doubt = contest.doubt()};
    return recovery;
  }

  [[nodiscard]] ClockWatch ReadClockWatch(const v1::StoredClockWatch& in) const {
    ClockWatch watch(model_);
    Require(in.latest_by_source_size() == std::ssize(model_.sensors) + 1 &&
                in.streams_size() <= static_cast<int>(ClockWatch::kMostStreams),
            "sensors");
    for (const v1::StoredClockWatch::Stream& stream : in.streams()) {
      Require(stream.source() <= model_.sensors.size(), "sensors");
      const v1::StoredRhythm& rhythm = stream.rhythm();
      Require(rhythm.last() != kNoTime || rhythm.long_gap() == 0, "times");
      watch.streams_.push_back(
          {stream.producer(),
           stream.source(),
           {TimeOrNone(rhythm.last()), Duration(rhythm.long_gap()), Duration(rhythm.usual_gap())},
           TimeOrNone(stream.first())});
    }
    for (std::size_t source = 0; in.streams().empty() && source <= model_.sensors.size();
         ++source) {
      const Nanos latest = TimeOrNone(in.latest_by_source(static_cast<int>(source)));
      if (latest != kNoTime) watch.streams_.push_back({0, source, {latest}, latest});
    }
    watch.run_start_ = Time(in.run_start());
    watch.accepted_stamps_ = in.accepted_stamps();
    for (const v1::StoredClockWatch::Entry& stored : in.run()) {
      Require(stored.source() <= model_.sensors.size() && !stored.actions().empty(), "sensors");
      Entry& entry = watch.run_.emplace_back(
          Entry{Time(stored.stamp()), stored.source(), {}, stored.producer()});
      for (const v1::StoredAction& action : stored.actions()) {
        Require(entry.actions.empty() || action.time() >= entry.actions.back().time, "times");
        entry.actions.push_back(ReadAction(action));
      }
    }
    watch.run_stamps_ = in.run_stamps();
    watch.run_latest_ = Time(in.run_latest());
    watch.source_changed_clock_ = in.source_changed_clock();
    watch.old_clock_ = TimeOrNone(in.old_clock());
    watch.jump_time_ = Time(in.jump_time());
    return watch;
  }

  static EventTally ReadTally(const v1::StoredVitals::Tally& in) {
    return {.counts = {.applied = in.applied(), .gated = in.gated(), .refused = in.refused()},
            .refused = in.recently_refused(),
            .last_refusal = in.last_refusal()};
  }

  static void ReadTrends(const v1::StoredVitals::Sensor& in, std::size_t outputs,
                         SensorStatistics& sensor) {
    constexpr int kEach = 6;
    Require(in.trends().empty() || in.trends_size() == kEach * static_cast<int>(outputs),
            "sensors");
    for (int i = 0; i < in.trends_size(); i += kEach) {
      sensor.trends_.push_back({in.trends(i), in.trends(i + 1), in.trends(i + 2), in.trends(i + 3),
                                in.trends(i + 4), in.trends(i + 5)});
    }
    if (in.has_last_shift()) sensor.last_shift_ = Duration(in.last_shift());
    sensor.fingerprint_ = in.fingerprint();
    sensor.last_change_ = Duration(in.last_change());
    sensor.repeated_ = in.repeated();
    sensor.without_fix_ = in.without_fix();
  }

  [[nodiscard]] EventStatistics ReadStatistics(const v1::StoredVitals& in) const {
    EventStatistics statistics(model_);
    statistics.events = ReadTally(in.events());
    Require(in.sensors_size() == std::ssize(statistics.sensors), "sensors");
    for (std::size_t i = 0; i < statistics.sensors.size(); ++i) {
      const v1::StoredVitals::Sensor& stored = in.sensors(static_cast<int>(i));
      SensorStatistics& sensor = statistics.sensors[i];
      sensor.tally_ = ReadTally(stored.tally());
      sensor.rhythm_ = ReadRhythm(stored.rhythm());
      sensor.written_ = stored.written();
      ReadTrends(stored, model_.sensors[i].outputs.size(), sensor);
      const std::size_t width = 2 + 2 * model_.sensors[i].outputs.size();
      const std::span<const float> ring(stored.ring().data(),
                                        static_cast<std::size_t>(stored.ring_size()));
      Require(ring.size() == width * std::min(sensor.written_, kRecent), "sensors");
      if (!ring.empty()) sensor.ring_.resize((width - 1) * kRecent);
      for (std::size_t slot = 0; slot * width < ring.size(); ++slot) {
        float* const own = &sensor.ring_[slot * (width - 1)];
        std::copy_n(&ring[slot * width + 1], width - 1, own);
        *own = std::copysign(ring[slot * width], *own != 0 ? -1.0F : 1.0F);
      }
    }
    Require(in.inputs().empty() || in.inputs_size() == std::ssize(statistics.inputs), "inputs");
    for (std::size_t i = 0; const v1::StoredVitals::Input& input : in.inputs()) {
      statistics.inputs[i++] = {ReadRhythm(input.rhythm()), input.magnitude(), input.count()};
    }
    statistics.ticks = in.ticks();
    statistics.clock_jumps = in.clock_jumps();
    statistics.gaps = in.gaps();
    statistics.missed_events = in.missed_events();
    statistics.last_notice = in.last_notice();
    statistics.last_notice_elapsed = Duration(in.last_notice_elapsed());
    return statistics;
  }

  const Engine& engine_;
  const Model& model_;
};

FoldState RestoreState(const Engine& engine, const v1::StoredState& stored) {
  return SnapshotReader(engine).ReadState(stored);
}

Action RestoreAction(const Engine& engine, const v1::StoredAction& stored) {
  return SnapshotReader(engine).ReadAction(stored);
}

void RestoreSnapshot(std::string_view bytes, Timeline& timeline) {
  google::protobuf::Arena arena;
  auto& stored = *google::protobuf::Arena::CreateMessage<v1::StoredTimeline>(&arena);
  if (!stored.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) {
    Reject("snapshot", "is not one that GetHistory gave");
  }
  SnapshotReader(timeline.engine()).Read(stored, timeline);
}

}  // namespace kalmand
