// What a session remembers about its recent events, for diagnosis.h to judge. Events count as
// they were answered, so a late one never rewrites these.
#pragma once

#include <bitset>
#include <cstddef>
#include <string>
#include <vector>

#include "core/timeline/outcome.h"

namespace kalmand {

// How many of the latest events or readings are "recent".
inline constexpr std::size_t kRecent = 64;

struct EventTally {
  OutcomeCounts counts;
  std::bitset<kRecent> refused;  // Bit 0 is the latest event.
  std::string last_refusal;

  void Add(const Outcome& outcome);
};

class SensorStatistics {
 public:
  struct Sample {
    double nis = 0;
    std::size_t measured = 0;
    bool gated = false;
    std::vector<double> residual;  // For each output; NaN where not measured.
    std::vector<double> stddev;
  };

  void Add(const Outcome& outcome, Nanos elapsed);

  [[nodiscard]] const EventTally& tally() const { return tally_; }
  [[nodiscard]] const Rhythm& rhythm() const { return rhythm_; }
  // Oldest first.
  [[nodiscard]] std::vector<Sample> samples(std::size_t outputs) const;

 private:
  friend class SnapshotReader;
  friend class SnapshotWriter;

  EventTally tally_;
  Rhythm rhythm_;
  // kRecent slots of: the NIS, negated if it was gated, and each output's residual and stddev.
  std::vector<float> ring_;
  std::size_t written_ = 0;
};

struct EventStatistics {
  explicit EventStatistics(const Model& model) : sensors(model.sensors.size()) {}

  void Add(const Model& model, const Outcome& outcome, Nanos elapsed);

  EventTally events;
  std::vector<SensorStatistics> sensors;
  std::uint64_t clock_jumps = 0;
  std::string last_notice;
  Nanos last_notice_elapsed = 0;
};

}  // namespace kalmand
