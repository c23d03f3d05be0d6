// Keeps a gate from locking a good sensor out.
//
// The first rejected reading starts a rival belief, which assumes that the reading was right and
// the estimate wrong. Both then take every event. At first the rival is the filter with no gate;
// if that does not soon fit the readings, it starts again with a widened covariance.
//
// The rival replaces the estimate once it has predicted Gate.recover_after readings that the
// estimate rejected, over at least a second, and every other sensor of the same states has been
// heard without contradicting it. So:
//
//   a lone outlier or a short burst   the estimate fits again first, and the rival is dropped
//   readings that scatter             the rival cannot predict them either
//   one broken sensor of several      the others contradict the rival
//
// After the sensor has been silent for a long time, the estimate is the likelier to be wrong. Until
// it fits steadily again, it yields to two rejected readings that pull the same way.
#pragma once

#include <cstdint>
#include <vector>

#include "core/timeline/engine.h"

namespace kalmand {

// When a sensor reports. Times are since the session's start.
struct Rhythm {
  Nanos last = kNoTime;
  Nanos long_gap = 0;   // About the longest of its recent gaps; 0 if it has had none.
  Nanos usual_gap = 0;  // About their median.

  void Note(Nanos time);
};

// Part of the fold's state, so that a late event changes it as in-order arrival would.
class Recovery {
 public:
  // The rival's share of a move. If that fails, the rival is dropped.
  void Predict(const Engine& engine, const Motion& motion);

  // Call after `belief` has taken or rejected the reading. Returns true if the rival replaced
  // `belief`; `innovation` is then the rival's.
  bool Update(const Engine& engine, const Reading& reading, Nanos elapsed, Belief& belief,
              Innovation& innovation);

  // Empty if there is none.
  Belief& rival() { return rival_; }
  void DropRival() { rival_.clear(); }

  [[nodiscard]] std::size_t bytes() const {
    return sizeof(double) * rival_.size() + sizeof(Track) * tracks_.size();
  }

 private:
  friend class SnapshotReader;
  friend class SnapshotWriter;

  struct Contest {
    const Sensor* suspect = nullptr;  // The sensor whose rejection began it.
    Nanos start = 0;
    std::uint32_t wins = 0;    // Readings that only the rival accepted.
    std::uint32_t nearer = 0;  // Those, and others that it was nearer to.
    std::uint32_t losses = 0;  // The suspect's readings that the estimate accepted, in a row.
    std::uint32_t misses = 0;  // Readings that neither accepted, in a row.
    std::uint32_t widenings = 0;
    double lead = 0;   // The rival's in log-likelihood, with outliers capped.
    double doubt = 0;  // How much more NIS the other sensors have under the rival.
  };

  struct Track {
    Rhythm rhythm;
    Nanos last_fit = kNoTime;     // When the estimate last accepted a reading.
    std::uint32_t fits_owed = 0;  // Until the estimate is trusted again, after a long time without.

    void Note(const Sensor& sensor, Nanos elapsed, bool gated);
    [[nodiscard]] bool IsLongAgo(const Sensor& sensor, Nanos then, Nanos now) const;
  };

  // The rival fuses the reading, whatever its gate says.
  void Force(const Engine& engine, const Reading& reading);
  void Contradict(Nanos elapsed, const Belief& belief);
  void Miss(const Engine& engine, const Reading& reading, const Belief& belief);
  // Returns whether the rival has won.
  bool Score(const Engine& engine, const Reading& reading, Nanos elapsed, const Belief& belief,
             const Innovation& own, Innovation& rivals);
  [[nodiscard]] const Track& SuspectsTrack(const Model& model) const;
  [[nodiscard]] bool HasWonEnough(const Model& model, Nanos elapsed) const;
  [[nodiscard]] bool AwaitsWitness(const Model& model, Nanos elapsed) const;

  Belief rival_;  // Empty unless there is a contest.
  Contest contest_;
  std::vector<Track> tracks_;  // For each sensor.
};

}  // namespace kalmand
