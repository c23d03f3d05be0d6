#include "core/timeline/clock_watch.h"

#include "core/timeline/revision.h"

namespace kalmand {
namespace {

// Where the evidence is weak, a run must be this many times longer.
constexpr std::size_t kPatience = 100;
constexpr std::size_t kMostKept = 1024;
// How long a run must last against another producer, whose events may only be waiting behind a
// burst. In edition 1, a stamp further behind than this is no backlog.
constexpr Nanos kLongestBurst = 600 * kSecond;

}  // namespace

ClockWatch::ClockWatch(const Model& model, const ClockWatch& earlier)
    : model_(&model),
      accepted_stamps_(earlier.accepted_stamps_),
      old_clock_(earlier.old_clock_),
      jump_time_(earlier.jump_time_) {
  Stream dropped;  // The last to be heard, of the sensors that are gone.
  for (Stream stream : earlier.streams_) {
    if (stream.source > 0) {
      const Sensor* const same =
          SensorOfName(model, earlier.model_->sensors[stream.source - 1].name);
      if (same == nullptr && stream.rhythm.last > dropped.rhythm.last) dropped = stream;
      if (same == nullptr) continue;
      stream.source = 1 + PlaceOf(*same, model);
    }
    streams_.push_back(stream);
  }
  // Any new sensor may have taken its place, and new firmware often comes with a new clock.
  for (const Sensor& sensor : model.sensors) {
    if (dropped.rhythm.last == kNoTime || streams_.size() == kMostStreams) break;
    dropped.source = 1 + PlaceOf(sensor, model);
    if (SensorOfName(*earlier.model_, sensor.name) == nullptr) streams_.push_back(dropped);
  }
}

void ClockWatch::NoteAccepted(const Entry& entry, bool moved_clock) {
  auto stream = std::ranges::find_if(streams_, [&](const Stream& one) {
    return one.source == entry.source && one.producer == entry.producer;
  });
  if (stream == streams_.end()) {
    // Each restart of a robot is a new producer. Two for each source, and some more, are plenty.
    if (streams_.size() >= std::min(2 * model_->sensors.size() + 32, kMostStreams)) {
      streams_.erase(std::ranges::min_element(streams_, {},
                                              [](const Stream& one) { return one.rhythm.last; }));
    }
    stream = streams_.insert(streams_.end(), {entry.producer, entry.source});
  }
  if (stream->first == kNoTime) stream->first = entry.stamp;
  stream->rhythm.Note(entry.stamp);
  if (!moved_clock) return;
  ++accepted_stamps_;
  run_.clear();
}

ClockWatch::Finding ClockWatch::NoteStray(Entry entry, Nanos clock) {
  const Nanos stamp = entry.stamp;
  const Nanos step = stamp - run_latest_;
  if (run_.empty() || step < -model_->late_window || step > model_->max_gap) {
    run_.clear();
    run_stamps_ = 1;
    run_start_ = run_latest_ = stamp;
    source_changed_clock_ = false;
  } else if (step > 0) {
    ++run_stamps_;
    run_latest_ = stamp;
  }
  if (HasChangedClock(entry, clock)) source_changed_clock_ = true;
  if (run_.size() >= kMostKept) run_.erase(run_.begin(), run_.begin() + kMostKept / 2);
  run_.push_back(std::move(entry));

  const std::size_t needed = model_->clock_jumps.stamps;
  if (run_stamps_ < needed) return Finding::kNothing;
  const bool is_long = run_stamps_ >= kPatience * needed;
  const bool is_unsettled = accepted_stamps_ < needed;
  const bool is_believable = source_changed_clock_ || (stamp > clock && is_unsettled);
  if (model_->edition == 1)
    return is_believable || is_long ? Finding::kNewClock : Finding::kNothing;

  const bool may_be_backlog = stamp < clock && clock - stamp <= model_->max_gap;
  if (is_believable || (is_long && !may_be_backlog)) {
    return OldClockStands(clock) ? Finding::kNothing : Finding::kNewClock;
  }
  return is_long && run_stamps_ % needed == 0 && !ClockCameAsUsual(clock) ? Finding::kStrayStamp
                                                                          : Finding::kNothing;
}

Nanos ClockWatch::ArrivalOf(std::uint64_t producer) const {
  Nanos first = kTimeLimit;
  for (const Stream& stream : streams_) {
    if (stream.producer == producer && stream.first != kNoTime)
      first = std::min(first, stream.first);
  }
  // Its first events may have been late ones.
  return first + std::min(model_->late_window, kTimeLimit - std::max<Nanos>(first, 0));
}

bool ClockWatch::HasChangedClock(const Entry& entry, Nanos clock) const {
  const Nanos arrival = ArrivalOf(entry.producer);
  return std::ranges::any_of(streams_, [&](const Stream& stream) {
    const Nanos own = stream.rhythm.last;
    const bool is_another = stream.producer != entry.producer && own > arrival;
    if (own == kNoTime || stream.source != entry.source || is_another) return false;
    if (entry.stamp > clock) return true;
    return model_->edition == 1 ? entry.stamp < own || clock - entry.stamp > kLongestBurst
                                : own - entry.stamp > model_->late_window;
  });
}

bool ClockWatch::OldClockStands(Nanos clock) const {
  const Nanos lasted = run_latest_ - run_start_;
  const std::uint64_t producer = run_.back().producer;
  const Nanos arrival = ArrivalOf(producer);
  return std::ranges::any_of(streams_, [&](const Stream& stream) {
    const Nanos gap = stream.rhythm.long_gap;
    const bool is_another = stream.producer != producer && stream.rhythm.last > arrival;
    if (!is_another || gap == 0 || (clock - stream.rhythm.last) / kOverdue > gap) return false;
    return (lasted < kLongestBurst || lasted / kOverdue <= gap) &&
           std::ranges::find(run_, stream.producer, &Entry::producer) == run_.end();
  });
}

// Whether the stream that set the clock usually leaves gaps as long as the run is behind.
bool ClockWatch::ClockCameAsUsual(Nanos clock) const {
  return std::ranges::any_of(streams_, [&](const Stream& stream) {
    return stream.rhythm.last == clock &&
           stream.rhythm.usual_gap >= (clock - run_start_) / kOverdue;
  });
}

bool ClockWatch::IsStraggler(Nanos stamp, Nanos clock) const {
  const Nanos window = model_->late_window;
  return old_clock_ != kNoTime && clock - jump_time_ <= window &&
         std::abs(stamp - old_clock_) <= window && std::abs(stamp - clock) / 2 > window;
}

Nanos ClockWatch::BridgeTime() const {
  const Nanos first = std::ranges::min(run_, {}, &Entry::stamp).stamp;
  const Nanos gap = (run_latest_ - first) / static_cast<Nanos>(run_stamps_ - 1);
  return std::max(first - gap, -kTimeLimit);
}

void ClockWatch::NoteJump(Nanos old_clock) {
  old_clock_ = old_clock;
  jump_time_ = run_latest_;
  streams_.clear();
  for (const Entry& entry : run_) NoteAccepted(entry, false);
  accepted_stamps_ = run_stamps_;
  run_ = {};
}

}  // namespace kalmand
