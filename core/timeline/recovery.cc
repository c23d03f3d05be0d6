#include "core/timeline/recovery.h"

#include "core/timeline/robust_update.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

// log K. Odds of 1,000 to 1 count as settled, as they do at a gate's usual probability.
constexpr double kSettled = 6.9;
// Trust against drift is gone after a silence of this many faults' lengths, and takes as long to
// come back.
constexpr double kForgotten = 3;
// What is assumed of a sensor that has reported only once.
constexpr Nanos kUnknownGap = 5 * kSecond;
// Events with no stamps take no time, so this many times the readings will do instead.
constexpr double kReadingsWithoutTime = 10;
// It bounds how far a rival's covariance can grow.
constexpr std::uint32_t kMostWidenings = 8;

// Whether the belief predicted the reading. It has no say in one that it cannot judge.
bool Fits(const Sensor& sensor, const Innovation& innovation) {
  return innovation.measured == 0 || !(innovation.nis > sensor.nis_limits[innovation.measured - 1]);
}

}  // namespace

void Recovery::Track::Note(const Sensor& sensor, Nanos elapsed, bool accepted) {
  const auto readings = static_cast<double>(std::max(sensor.recover_after, 1U));
  const double usual = ToSeconds(rhythm.usual_gap);
  const double gap = rhythm.last == kNoTime ? 0 : ToSeconds(elapsed - rhythm.last);
  const double fault = std::max(ToSeconds(sensor.fault_duration), readings * usual);
  const double gained = !accepted   ? 0
                        : usual > 0 ? std::min(gap, usual) / fault
                                    : 1 / (kReadingsWithoutTime * readings);
  const bool was_silent = usual > 0 && gap > kForgotten * fault;
  if (was_silent || (!accepted && trust_against_drift < 1)) trust_against_drift = 0;
  trust = std::min(trust + gained, 1.0);
  trust_against_drift = std::min(trust_against_drift + gained / kForgotten, 1.0);
  rhythm.Note(elapsed);
}

void Recovery::Distrust(const Model& model, const Sensor& sensor) {
  tracks_.resize(model.sensors.size());
  tracks_[PlaceOf(sensor, model)].trust = 0;
}

std::optional<RecoveryCause> Recovery::Update(const Engine& engine, const Reading& reading,
                                              bool is_news, Nanos elapsed, const Belief& before,
                                              Belief& belief, Innovation& innovation) try {
  if (innovation.measured == 0) return std::nullopt;
  const Model& model = engine.model();
  const Sensor& sensor = *reading.sensor;
  tracks_.resize(model.sensors.size());
  Track& track = tracks_[PlaceOf(sensor, model)];

  thread_local std::vector<Innovation> theirs(kMostRivals);
  for (std::size_t i = 0; i < rivals_.size(); ++i) {
    Reading own = reading;
    if (rivals_[i].cause == RecoveryCause::kDrift && rivals_[i].suspect == &sensor)
      own.outliers = Outliers::kTrust;
    UpdateRobustly(engine, own, rivals_[i].belief, theirs[i]);
  }
  if (has_rivals() && !innovation.gated && FaultGoesOn(sensor, innovation, theirs)) {
    belief = before;
    innovation.gated = true;
  }
  track.Note(sensor, elapsed, !innovation.gated);

  if (has_rivals()) {
    Score(engine, reading, elapsed, belief, innovation, theirs);
    if (Rival* const winner = Winner(model, sensor, elapsed, innovation, theirs)) {
      belief = winner->belief;
      innovation = theirs[static_cast<std::size_t>(winner - rivals_.data())];
      innovation.gated = false;
      track.trust_against_drift = std::min(ShareOfFault(*winner, elapsed), 1.0);
      const RecoveryCause cause = winner->cause;
      DropRivals();
      return cause;
    }
    std::erase_if(rivals_, [](const Rival& rival) { return rival.belief.empty(); });
  }
  if (!innovation.gated || sensor.recover_after == 0 || !is_news) return std::nullopt;
  for (const RecoveryCause cause :
       {RecoveryCause::kJump, RecoveryCause::kDrift, RecoveryCause::kLost}) {
    const auto is_it = [&](const Rival& rival) {
      return rival.suspect == &sensor && rival.cause == cause;
    };
    if (rivals_.size() == kMostRivals || std::ranges::any_of(rivals_, is_it)) continue;
    Restart(engine, reading, elapsed, belief, rivals_.emplace_back(Rival{{}, &sensor, cause}));
  }
  return std::nullopt;
} catch (const Error&) {
  DropRivals();
  return std::nullopt;
}

// An estimate that goes without a sensor grows uncertain, until its gate would let the fault in. By
// Laplace's rule, a fault that has lasted n more readings goes on at odds of n + 1 to 2.
bool Recovery::FaultGoesOn(const Sensor& sensor, const Innovation& own,
                           std::span<const Innovation> theirs) const {
  for (std::size_t i = 0; i < rivals_.size(); ++i) {
    const Rival& rival = rivals_[i];
    if (rival.suspect == &sensor && rival.cause != RecoveryCause::kDrift && rival.agreed > 0 &&
        Fits(sensor, theirs[i]) &&
        LogLikelihoodRatio(sensor, theirs[i], own) + std::log((rival.agreed + 1.0) / 2) > 0) {
      return true;
    }
  }
  return false;
}

// A rival that is to be dropped is left with no belief.
void Recovery::Score(const Engine& engine, const Reading& reading, Nanos elapsed,
                     const Belief& belief, const Innovation& own,
                     std::span<const Innovation> theirs) {
  const Sensor& sensor = *reading.sensor;
  for (std::size_t i = 0; i < rivals_.size(); ++i) {
    Rival& rival = rivals_[i];
    const bool fits = Fits(sensor, theirs[i]);
    if (rival.suspect != &sensor) {
      rival.evidence += LogLikelihoodRatio(sensor, theirs[i], own);
      if ((!fits && Fits(sensor, own)) || rival.evidence < -kSettled) rival.belief.clear();
    } else if (!own.gated) {
      // An estimate that has drifted may still fit some of the readings, such as one landmark's.
      rival.fit += LogLikelihoodRatio(sensor, theirs[i], own);
      const bool still_leads = rival.cause == RecoveryCause::kDrift && rival.fit >= 0;
      if (!still_leads || ++rival.needless > sensor.recover_after) rival.belief.clear();
    } else if (fits) {
      ++rival.agreed;
      rival.misses = rival.needless = 0;
      rival.fit += LogLikelihoodRatio(sensor, theirs[i], own);
    } else if (++rival.misses > std::log2(rival.agreed + 1.0)) {
      // Outliers come in runs whose length grows as the log of the readings' number. This run is
      // longer.
      if (rival.cause == RecoveryCause::kDrift) {
        rival.start = elapsed;
        rival.agreed = rival.misses = 0;
        continue;
      }
      const bool goes_on = rival.cause == RecoveryCause::kLost && rival.widenings < kMostWidenings;
      if (!goes_on) rival.widenings = 0;
      Restart(engine, reading, elapsed, goes_on ? rival.belief : belief, rival);
    }
  }
}

Recovery::Rival* Recovery::Winner(const Model& model, const Sensor& sensor, Nanos elapsed,
                                  const Innovation& own, std::span<const Innovation> theirs) {
  if (&sensor == vetoed_) return nullptr;
  const Track& track = tracks_[PlaceOf(sensor, model)];
  // More states' being wrong must earn its place, by half of what would settle a matter.
  const auto merit = [](const Rival& rival) {
    return rival.evidence + rival.fit - (rival.cause == RecoveryCause::kJump ? 0 : kSettled / 2);
  };
  Rival* best = nullptr;
  for (std::size_t i = 0; i < rivals_.size(); ++i) {
    Rival& rival = rivals_[i];
    if (rival.suspect != &sensor || rival.belief.empty()) continue;
    // With no gate, a drift is taken back a part at a time, so it is enough that this one is
    // nearer.
    const bool is_drift = rival.cause == RecoveryCause::kDrift;
    if (is_drift ? !(theirs[i].nis < own.nis) : theirs[i].gated) continue;
    const double trust = is_drift ? track.trust_against_drift : track.trust;
    const double log_odds = (ShareOfFault(rival, elapsed) - trust) * kSettled + rival.evidence;
    if (log_odds < 0 || AwaitsWitness(model, rival, elapsed)) continue;
    if (best == nullptr || merit(rival) > merit(*best)) best = &rival;
  }
  return best;
}

void Recovery::Restart(const Engine& engine, const Reading& reading, Nanos elapsed,
                       const Belief& belief, Rival& rival) {
  rival = {.belief = belief,
           .suspect = rival.suspect,
           .cause = rival.cause,
           .start = elapsed,
           .widenings = rival.widenings + 1};
  if (rival.cause != RecoveryCause::kDrift) {
    engine.filter().Widen(
        reading, rival.cause == RecoveryCause::kJump ? Widening::kMeasured : Widening::kAndDrivers,
        rival.belief);
  }
  Reading believed = reading;
  believed.outliers = Outliers::kTrust;
  thread_local Innovation unheard;
  engine.filter().Update(believed, rival.belief, unheard);
}

double Recovery::ShareOfFault(const Rival& rival, Nanos elapsed) {
  const double by_count = static_cast<double>(rival.agreed) / rival.suspect->recover_after;
  if (elapsed == rival.start) return by_count / kReadingsWithoutTime;
  return std::min(by_count,
                  ToSeconds(elapsed - rival.start) / ToSeconds(rival.suspect->fault_duration));
}

bool Recovery::AwaitsWitness(const Model& model, const Rival& rival, Nanos elapsed) const {
  for (std::size_t i = 0; elapsed > rival.start && i < tracks_.size(); ++i) {
    const Rhythm& rhythm = tracks_[i].rhythm;
    const Sensor& sensor = model.sensors[i];
    if (&sensor == rival.suspect || rhythm.last == kNoTime || rhythm.last > rival.start) continue;
    const bool is_overdue =
        (elapsed - rhythm.last) / kOverdue > (rhythm.long_gap > 0 ? rhythm.long_gap : kUnknownGap);
    if (!is_overdue && SharesStates(sensor, *rival.suspect)) return true;
  }
  return false;
}

std::size_t Recovery::bytes() const {
  std::size_t sum = sizeof(Track) * tracks_.size();
  for (const Rival& rival : rivals_) sum += sizeof(Rival) + sizeof(double) * rival.belief.size();
  return sum;
}

}  // namespace kalmand
