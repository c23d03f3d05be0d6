#include "core/timeline/recovery.h"

#include "kalmand/error.h"

namespace kalmand {
namespace {

constexpr Nanos kShortestContest = kSecond;
// Events with no stamps never last a second, so this many times the wins will do instead.
constexpr std::uint32_t kWinsWithoutTime = 10;
constexpr std::uint32_t kMostLosses = 10;
constexpr std::uint32_t kMostWidenings = 8;
// "A long time" is this, and three times what recover_after readings usually take.
constexpr Nanos kShortestNeglect = 5 * kSecond;
constexpr std::uint32_t kWinsAfterNeglect = 2;
// What is assumed of a sensor that has reported only once.
constexpr Nanos kUnknownGap = 5 * kSecond;

double LimitFor(const Sensor& sensor, const Innovation& innovation) {
  return sensor.nis_limits[innovation.measured - 1];
}

// The log-likelihood, with all outliers equally unlikely.
double CappedLikelihood(const Innovation& innovation, double limit) {
  return innovation.log_likelihood + std::max(innovation.nis - limit, 0.0) / 2;
}

bool SharesStates(const Sensor& a, const Sensor& b) {
  for (std::size_t i = 0; i < a.reads.size(); ++i) {
    if (a.reads[i] && b.reads[i]) return true;
  }
  return false;
}

}  // namespace

void Rhythm::Note(Nanos time) {
  if (time <= last) return;
  if (last != kNoTime) {
    const Nanos gap = time - last;
    long_gap = std::max(gap, long_gap - long_gap / 16);
    const Nanos stride = usual_gap / 8 + 1;
    usual_gap = usual_gap == 0 ? gap : std::clamp(gap, usual_gap - stride, usual_gap + stride);
  }
  last = time;
}

void Recovery::Predict(const Engine& engine, const Motion& motion) try {
  if (!rival_.empty()) engine.filter().Predict(motion, rival_);
} catch (const Error&) {
  DropRival();
}

bool Recovery::Update(const Engine& engine, const Reading& reading, Nanos elapsed, Belief& belief,
                      Innovation& innovation) try {
  if (innovation.measured == 0) return false;
  const std::vector<Sensor>& sensors = engine.model().sensors;
  tracks_.resize(sensors.size());
  Track& track = tracks_[static_cast<std::size_t>(reading.sensor - sensors.data())];
  track.rhythm.Note(elapsed);
  if (!innovation.gated) track.last_fit = elapsed;
  thread_local Innovation rivals;
  if (!rival_.empty() && Score(engine, reading, elapsed, innovation, rivals)) {
    belief = rival_;
    innovation = rivals;
    track.last_fit = elapsed;
    DropRival();
    return true;
  }
  if (rival_.empty() && innovation.gated && reading.sensor->recover_after > 0) {
    rival_ = belief;
    contest_ = {.suspect = reading.sensor, .start = elapsed};
    Widen(engine, reading);
  }
  return false;
} catch (const Error&) {
  DropRival();
  return false;
}

void Recovery::Widen(const Engine& engine, const Reading& reading) {
  thread_local Innovation unheard;
  Reading forced = reading;
  forced.may_gate = false;
  engine.filter().Widen(reading, rival_);
  engine.filter().Update(forced, rival_, unheard);
  contest_.misses = 0;
  ++contest_.widenings;
}

bool Recovery::Score(const Engine& engine, const Reading& reading, Nanos elapsed,
                     const Innovation& own, Innovation& rivals) {
  engine.filter().Update(reading, rival_, rivals);
  if (rivals.measured != own.measured) return false;
  const Sensor& sensor = *reading.sensor;
  const double limit = LimitFor(sensor, own);
  const bool estimate_fits = own.nis <= limit;
  const bool rival_fits = rivals.nis <= limit;

  if (estimate_fits && &sensor != contest_.suspect) {
    contest_.doubt = std::max(0.0, contest_.doubt + rivals.nis - own.nis);
    if (!rival_fits || contest_.doubt > limit) DropRival();
    return false;
  }
  if (estimate_fits) {
    contest_.misses = 0;
    contest_.lead += CappedLikelihood(rivals, limit) - CappedLikelihood(own, limit);
    if (contest_.lead < 0 || ++contest_.losses >= kMostLosses) DropRival();
    return false;
  }
  if (sensor.recover_after == 0) return false;
  contest_.losses = 0;
  if (!rival_fits) {
    // One miss may be an outlier. Two mean that the rival has not found the truth yet.
    if (++contest_.misses < 2) return false;
    contest_.wins = 0;
    contest_.lead = 0;
    contest_.widenings < kMostWidenings ? Widen(engine, reading) : DropRival();
    return false;
  }
  contest_.misses = 0;
  contest_.lead += std::max(0.0, CappedLikelihood(rivals, limit) - CappedLikelihood(own, limit));
  ++contest_.wins;
  return HasWonEnough(engine.model(), elapsed) && !AwaitsWitness(engine.model(), elapsed);
}

bool Recovery::HasWonEnough(const Model& model, Nanos elapsed) const {
  const std::uint32_t needed = contest_.suspect->recover_after;
  const Track& track = tracks_[static_cast<std::size_t>(contest_.suspect - model.sensors.data())];
  if (track.last_fit != kNoTime && contest_.wins >= kWinsAfterNeglect) {
    const Nanos neglect = elapsed - track.last_fit;
    if (neglect > kShortestNeglect && neglect / 3 / needed > track.rhythm.usual_gap) return true;
  }
  if (elapsed == contest_.start) return contest_.wins / kWinsWithoutTime >= needed;
  return contest_.wins >= needed && elapsed - contest_.start >= kShortestContest;
}

bool Recovery::AwaitsWitness(const Model& model, Nanos elapsed) const {
  for (std::size_t i = 0; i < tracks_.size(); ++i) {
    const Rhythm& rhythm = tracks_[i].rhythm;
    const Sensor& sensor = model.sensors[i];
    if (&sensor == contest_.suspect || rhythm.last == kNoTime || rhythm.last > contest_.start)
      continue;
    const bool overdue =
        (elapsed - rhythm.last) / 3 > (rhythm.long_gap > 0 ? rhythm.long_gap : kUnknownGap);
    if (elapsed > contest_.start && !overdue && SharesStates(sensor, *contest_.suspect))
      return true;
  }
  return false;
}

}  // namespace kalmand
