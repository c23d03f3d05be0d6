// How a gate recovers in sessions of edition 1. A stored session is folded again whenever it is
// loaded, so those sessions need these exact rules to keep their estimates. Never change them:
// recovery.h has the present ones.
//
// The first rejected reading starts a rival belief with no gate, which is widened if it does not
// soon fit. It replaces the estimate once it has predicted Gate.recover_after rejected readings,
// over at least a second, and no other sensor of the same states contradicts it. After a long
// silence, two will do.
#pragma once

#include <cstdint>
#include <vector>

#include "core/timeline/engine.h"
#include "core/timeline/rhythm.h"

namespace kalmand {

// Part of the fold's state, so that a late event changes it as in-order arrival would.
class FirstEditionRecovery {
 public:
  // Call after `belief` has taken or rejected the reading. Returns true if the rival replaced
  // `belief`; `innovation` is then the rival's.
  bool Update(const Engine& engine, const Reading& reading, Nanos elapsed, Belief& belief,
              Innovation& innovation);

  template <typename Act>
  void ForEachRival(const Act& act) {
    if (!rival_.empty()) act(rival_);
  }
  void DropRivals() { rival_.clear(); }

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
