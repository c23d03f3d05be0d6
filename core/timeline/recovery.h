// Decides who is wrong when a gate rejects a reading. Each explanation is a belief:
//
//   the sensor is wrong        the estimate itself, which goes on without those readings
//   its frame has jumped       a rival in which only the measured states have moved
//   the estimate has drifted   a rival with no gate, whose error is shaped as the covariance says
//   the estimate is lost       a rival in which the states that drive those are uncertain too
//
// A sensor with a lasting offset agrees with itself just as a jump does, so its own readings cannot
// clear it. Time can. A fault is taken to outlast its stated length T with a chance of 1 / K, so
// after a rival has predicted the readings for t, its log odds are
//
//   (t / T - trust) log K + the log-likelihood ratio of the other sensors' readings
//
// where t / T is the lesser of the shares in seconds and in readings. The estimate's trust is the
// same measure of how long this sensor has agreed with it, up to 1. Drift grows unseen, so a long
// silence ends the trust against it, and only an unbroken run of fits brings that back. A rival
// takes over at even odds, once every live sensor of the same states has been heard, and the jump
// is preferred unless the readings show more. A rival is dropped if it rejects a reading that the
// estimate accepts.
//
// So a fault that outlasts T, with no other sensor to contradict it, is followed.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "core/timeline/engine.h"
#include "core/timeline/rhythm.h"

namespace kalmand {

// Why an estimate was replaced. Snapshots store these numbers.
enum class RecoveryCause : std::uint8_t { kJump, kLost, kDrift, kRelocalized };

// Part of the fold's state, so that a late event changes it as in-order arrival would.
class Recovery {
 public:
  // Whether Update needs the belief from before the reading.
  [[nodiscard]] bool has_rivals() const { return !rivals_.empty(); }

  // Call after `belief` has taken or rejected the reading. If the reading still has the offset of
  // rejected ones, this rejects it after all, and `belief` goes back to `before`. If a rival
  // replaces `belief`, `innovation` becomes that rival's. Only a reading that `is_news` can start
  // rivals.
  std::optional<RecoveryCause> Update(const Engine& engine, const Reading& reading, bool is_news,
                                      Nanos elapsed, const Belief& before, Belief& belief,
                                      Innovation& innovation);

  // The estimate now rests on one reading of this sensor.
  void Distrust(const Model& model, const Sensor& sensor);

  // Something else confirms the estimate, so this sensor's rivals cannot win. Null ends that, which
  // is to be done before the state is kept.
  void Veto(const Sensor* suspect) { vetoed_ = suspect; }

  template <typename Act>
  void ForEachRival(const Act& act) {
    for (Rival& rival : rivals_) act(rival.belief);
  }
  void DropRivals() { rivals_.clear(); }

  [[nodiscard]] std::size_t bytes() const;

 private:
  friend class SnapshotReader;
  friend class SnapshotWriter;

  static constexpr std::size_t kMostRivals = 9;  // It bounds the work.

  struct Rival {
    Belief belief;
    const Sensor* suspect = nullptr;  // The sensor that it believes.
    RecoveryCause cause = RecoveryCause::kJump;
    Nanos start = 0;
    std::uint32_t agreed = 0;    // The suspect's rejected readings that it predicted.
    std::uint32_t misses = 0;    // Those that neither predicted, in a row.
    std::uint32_t needless = 0;  // Those that the estimate accepted, in a row.
    std::uint32_t widenings = 0;
    double evidence = 0;  // The other sensors' log-likelihood ratio, against the estimate.
    double fit = 0;       // The same of the suspect's, which only chooses between rivals.
  };

  struct Track {
    Rhythm rhythm;
    // A model's prior is taken at its word.
    double trust = 1;
    double trust_against_drift = 1;

    void Note(const Sensor& sensor, Nanos elapsed, bool accepted);
  };

  // Each has the rivals' innovations, in their order.
  [[nodiscard]] bool FaultGoesOn(const Sensor& sensor, const Innovation& own,
                                 std::span<const Innovation> theirs) const;
  void Score(const Engine& engine, const Reading& reading, Nanos elapsed, const Belief& belief,
             const Innovation& own, std::span<const Innovation> theirs);
  // Null if there is none yet.
  Rival* Winner(const Model& model, const Sensor& sensor, Nanos elapsed, const Innovation& own,
                std::span<const Innovation> theirs);

  // Makes the rival believe this reading, from `belief`.
  static void Restart(const Engine& engine, const Reading& reading, Nanos elapsed,
                      const Belief& belief, Rival& rival);
  [[nodiscard]] static double ShareOfFault(const Rival& rival, Nanos elapsed);
  [[nodiscard]] bool AwaitsWitness(const Model& model, const Rival& rival, Nanos elapsed) const;

  std::vector<Rival> rivals_;
  std::vector<Track> tracks_;  // For each sensor.
  const Sensor* vetoed_ = nullptr;
};

}  // namespace kalmand
