#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "core/timeline/late_window.h"
#include "kalmand/error.h"

namespace kalmand {

namespace v1 {
class Event;
class Predict;
class SessionSpec;
}  // namespace v1

// What became of one event.
struct Outcome {
  enum class Status { kApplied, kGated, kRefused };

  Status status = Status::kApplied;
  std::optional<Error> refusal;
  const Sensor* sensor = nullptr;  // Of an update that was not refused.
  StepReport report;
};

struct OutcomeCounts {
  std::uint64_t applied = 0;
  std::uint64_t gated = 0;
  std::uint64_t refused = 0;

  void Add(Outcome::Status status) {
    using enum Outcome::Status;
    ++(status == kApplied ? applied : status == kGated ? gated : refused);
  }
};

// One session's estimate, from events in any order. Not thread-safe.
class Timeline {
 public:
  // Reads the spec's prior, start and parameters, and throws Error if one is bad.
  Timeline(std::shared_ptr<const Engine> engine, const v1::SessionSpec& spec);

  // A refused event changes nothing but the counts. `outcome` may be reused, to save allocations.
  void Apply(const v1::Event& event, Outcome& outcome);

  [[nodiscard]] const Engine& engine() const { return *engine_; }
  [[nodiscard]] const FoldState& state() const { return window_.latest(); }
  [[nodiscard]] const OutcomeCounts& counts() const { return counts_; }
  [[nodiscard]] std::size_t window_bytes() const { return window_.bytes(); }

 private:
  void Fold(const v1::Event& event, Outcome& outcome);
  void CheckTime(Nanos time) const;
  [[nodiscard]] Action FarEnd(const v1::Predict& predict, Nanos from) const;

  std::shared_ptr<const Engine> engine_;
  Gaussian prior_;
  Nanos stated_start_;
  LateWindow window_;
  OutcomeCounts counts_;
};

// Moves a copy of a session's state to `time`. Throws Error if that is behind its clock or more
// than max_gap ahead.
FoldState Forecast(const Engine& engine, FoldState state, Nanos time);

}  // namespace kalmand
