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
inline constexpr double kLongMemory = 1024;

struct EventTally {
  OutcomeCounts counts;
  std::bitset<kRecent> refused;  // Bit 0 is the latest event.
  std::string last_refusal;

  void Add(const Outcome& outcome);
};

// One output's longer record.
struct OutputTrend {
  // Page's cumulative sums of the standardised residuals, each way.
  float high = 0;
  float low = 0;
  // Running means of products of the reading z and its prediction y.
  float zz = 0;
  float zy = 0;
  float yy = 0;
  // The running mean of the standardised residuals, over kLongMemory readings.
  float long_mean = 0;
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
  // A reading that the session applied by itself.
  void AddSample(const Innovation& innovation);

  [[nodiscard]] const EventTally& tally() const { return tally_; }
  [[nodiscard]] const Rhythm& rhythm() const { return rhythm_; }
  // Oldest first.
  [[nodiscard]] std::vector<Sample> samples(std::size_t outputs) const;
  // Empty before the first reading.
  [[nodiscard]] const std::vector<OutputTrend>& trends() const { return trends_; }
  // When fused readings last moved off their predictions together, or kNoTime.
  [[nodiscard]] Nanos last_shift() const { return last_shift_; }
  // Which readings equalled the one before. Bit 0 is the latest.
  [[nodiscard]] const std::bitset<kRecent>& repeated() const { return repeated_; }
  [[nodiscard]] Nanos last_change() const { return last_change_; }
  // In a row. For a sighting, they had no target.
  [[nodiscard]] std::uint32_t without_fix() const { return without_fix_; }

 private:
  friend class SnapshotReader;
  friend class SnapshotWriter;

  void AddTrends(const Outcome& outcome, Nanos elapsed);

  EventTally tally_;
  Rhythm rhythm_;
  // kRecent slots of: the NIS, negated if it was gated, and each output's residual and stddev.
  std::vector<float> ring_;
  std::size_t written_ = 0;
  std::vector<OutputTrend> trends_;
  Nanos last_shift_ = kNoTime;
  std::uint64_t fingerprint_ = 0;
  Nanos last_change_ = 0;
  std::bitset<kRecent> repeated_;
  std::uint32_t without_fix_ = 0;
};

// Of one of Model::watched_inputs.
struct InputStatistics {
  Rhythm rhythm;
  double magnitude = 0;  // Its running mean.
  std::uint64_t count = 0;
};

struct EventStatistics {
  EventStatistics() = default;
  explicit EventStatistics(const Model& model)
      : sensors(model.sensors.size()), inputs(model.watched_inputs.size()) {}

  void Add(const Model& model, const Outcome& outcome, Nanos elapsed);
  void AddInputs(const Model& model, std::span<const double> values, Nanos elapsed);

  EventTally events;
  std::vector<SensorStatistics> sensors;
  std::vector<InputStatistics> inputs;
  std::uint64_t ticks = 0;  // How often the clock has advanced.
  std::uint64_t clock_jumps = 0;
  std::uint64_t gaps = 0;
  std::uint64_t missed_events = 0;
  std::string last_notice;
  Nanos last_notice_elapsed = 0;
};

}  // namespace kalmand
