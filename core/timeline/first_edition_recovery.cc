#include "core/timeline/first_edition_recovery.h"

#include "kalmand/error.h"

namespace kalmand {
namespace {

constexpr Nanos kShortestContest = kSecond;
// Events with no stamps never last a second, so this many times the wins will do instead.
constexpr std::uint32_t kWinsWithoutTime = 10;
constexpr std::uint32_t kMostLosses = 10;
constexpr std::uint32_t kWideningsAllowed = 8;
constexpr std::uint32_t kMissesBeforeWidening = 6;
constexpr std::uint32_t kMissesOnceWidened = 2;
// Enough to rule out luck, against an estimate that is already in doubt.
constexpr std::uint32_t kFewWins = 3;
// The rival is nearer to a reading if its NIS is below this share of the estimate's.
constexpr double kNearer = 0.9;
// Beyond this many times the gate's limit, a rival with no gate would take too long to get there.
constexpr double kWithinReach = 30;
// "A long time" is this, and three times what recover_after readings usually take.
constexpr Nanos kShortestNeglect = 5 * kSecond;
// An estimate earns trust again with this many fits in a row.
constexpr std::uint32_t kFitsToConfirm = 20;
// What is assumed of a sensor that has reported only once.
constexpr Nanos kAssumedGap = 5 * kSecond;

double LimitFor(const Sensor& sensor, const Innovation& innovation) {
  return sensor.nis_limits[innovation.measured - 1];
}

// The log-likelihood, with all outliers equally unlikely.
double CappedLikelihood(const Innovation& innovation, double limit) {
  return innovation.log_likelihood + std::max(innovation.nis - limit, 0.0) / 2;
}

}  // namespace

bool FirstEditionRecovery::Track::IsLongAgo(const Sensor& sensor, Nanos then, Nanos now) const {
  return then != kNoTime && sensor.recover_after > 0 && now - then > kShortestNeglect &&
         (now - then) / 3 / sensor.recover_after > rhythm.usual_gap;
}

void FirstEditionRecovery::Track::Note(const Sensor& sensor, Nanos elapsed, bool gated) {
  if (IsLongAgo(sensor, rhythm.last, elapsed) || (gated && fits_owed > 0))
    fits_owed = kFitsToConfirm;
  rhythm.Note(elapsed);
  if (gated) return;
  last_fit = elapsed;
  if (fits_owed > 0) --fits_owed;
}

bool FirstEditionRecovery::Update(const Engine& engine, const Reading& reading, Nanos elapsed,
                                  Belief& belief, Innovation& innovation) try {
  if (innovation.measured == 0) return false;
  if (std::isnan(innovation.nis)) {
    if (!rival_.empty()) Force(engine, reading);
    return false;
  }
  const std::vector<Sensor>& sensors = engine.model().sensors;
  tracks_.resize(sensors.size());
  Track& track = tracks_[static_cast<std::size_t>(reading.sensor - sensors.data())];
  track.Note(*reading.sensor, elapsed, innovation.gated);
  thread_local Innovation rivals;
  if (!rival_.empty() && Score(engine, reading, elapsed, belief, innovation, rivals)) {
    belief = rival_;
    innovation = rivals;
    innovation.gated = false;
    if (contest_.wins < contest_.suspect->recover_after) track.fits_owed = kFitsToConfirm;
    DropRivals();
    return true;
  }
  if (rival_.empty() && innovation.gated && reading.sensor->recover_after > 0) {
    rival_ = belief;
    contest_ = {.suspect = reading.sensor, .start = elapsed};
    Force(engine, reading);
  }
  return false;
} catch (const Error&) {
  DropRivals();
  return false;
}

void FirstEditionRecovery::Force(const Engine& engine, const Reading& reading) {
  thread_local Innovation unheard;
  Reading forced = reading;
  forced.outliers = Outliers::kTrust;
  engine.filter().Update(forced, rival_, unheard);
}

bool FirstEditionRecovery::Score(const Engine& engine, const Reading& reading, Nanos elapsed,
                                 const Belief& belief, const Innovation& own, Innovation& rivals) {
  engine.filter().Update(reading, rival_, rivals);
  if (rivals.measured != own.measured || std::isnan(rivals.nis)) return false;
  const Sensor& sensor = *reading.sensor;
  const double limit = LimitFor(sensor, own);
  const bool estimate_fits = own.nis <= limit;
  const bool rival_fits = rivals.nis <= limit;

  if (estimate_fits && &sensor != contest_.suspect) {
    contest_.doubt = std::max(0.0, contest_.doubt + rivals.nis - own.nis);
    if (!rival_fits || contest_.doubt > limit) Contradict(elapsed, belief);
    return false;
  }
  if (estimate_fits) {
    contest_.misses = 0;
    contest_.lead += CappedLikelihood(rivals, limit) - CappedLikelihood(own, limit);
    if (contest_.lead < 0 || ++contest_.losses >= kMostLosses) DropRivals();
    return false;
  }
  if (sensor.recover_after == 0) return false;
  contest_.losses = 0;
  const bool rival_is_nearer = rivals.nis < kNearer * own.nis;
  if (rival_fits) {
    contest_.misses = 0;
    contest_.lead += std::max(0.0, CappedLikelihood(rivals, limit) - CappedLikelihood(own, limit));
    ++contest_.wins;
  } else if (contest_.widenings == 0 && rival_is_nearer &&
             (rivals.nis < kWithinReach * limit || SuspectsTrack(engine.model()).fits_owed > 0)) {
    Force(engine, reading);
  } else {
    Miss(engine, reading, belief);
    return false;
  }
  ++contest_.nearer;
  return HasWonEnough(engine.model(), elapsed) && !AwaitsWitness(engine.model(), elapsed);
}

// With no gate, a jump in position leaks into the speed, and a speed sensor rightly objects. A
// widened rival has no such leak, so that one gets its turn, before the same witnesses.
void FirstEditionRecovery::Contradict(Nanos elapsed, const Belief& belief) {
  if (contest_.widenings > 0) return DropRivals();
  rival_ = belief;
  contest_ = {.suspect = contest_.suspect, .start = elapsed, .misses = kMissesBeforeWidening};
}

void FirstEditionRecovery::Miss(const Engine& engine, const Reading& reading,
                                const Belief& belief) {
  // A miss or two may be outliers. More mean that the rival has not found the truth yet.
  if (++contest_.misses < (contest_.widenings == 0 ? kMissesBeforeWidening : kMissesOnceWidened)) {
    if (contest_.widenings == 0) Force(engine, reading);
    return;
  }
  if (contest_.widenings == kWideningsAllowed) return DropRivals();
  if (contest_.widenings++ == 0) rival_ = belief;
  contest_.wins = contest_.misses = contest_.nearer = 0;
  contest_.lead = 0;
  engine.filter().Widen(reading, Widening::kAndDrivers, rival_);
  Force(engine, reading);
}

const FirstEditionRecovery::Track& FirstEditionRecovery::SuspectsTrack(const Model& model) const {
  return tracks_[static_cast<std::size_t>(contest_.suspect - model.sensors.data())];
}

bool FirstEditionRecovery::HasWonEnough(const Model& model, Nanos elapsed) const {
  const std::uint32_t needed = contest_.suspect->recover_after;
  const Track& track = SuspectsTrack(model);
  const bool widened = contest_.widenings > 0;
  if (track.fits_owed > 0 && (!widened || contest_.nearer >= kFewWins)) return true;
  if (!widened && contest_.nearer >= kFewWins &&
      track.IsLongAgo(*contest_.suspect, track.last_fit, elapsed))
    return true;
  if (elapsed == contest_.start) return contest_.wins / kWinsWithoutTime >= needed;
  return contest_.wins >= needed && elapsed - contest_.start >= kShortestContest;
}

bool FirstEditionRecovery::AwaitsWitness(const Model& model, Nanos elapsed) const {
  for (std::size_t i = 0; i < tracks_.size(); ++i) {
    const Rhythm& rhythm = tracks_[i].rhythm;
    const Sensor& sensor = model.sensors[i];
    if (&sensor == contest_.suspect || rhythm.last == kNoTime || rhythm.last > contest_.start)
      continue;
    const bool overdue =
        (elapsed - rhythm.last) / 3 > (rhythm.long_gap > 0 ? rhythm.long_gap : kAssumedGap);
    if (elapsed > contest_.start && !overdue && SharesStates(sensor, *contest_.suspect))
      return true;
  }
  return false;
}

}  // namespace kalmand
