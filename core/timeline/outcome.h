// An event's result, before replies.h makes it a message.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "core/timeline/fold.h"
#include "kalmand/error.h"

namespace kalmand {

// What became of one event.
struct Outcome {
  enum class Status { kApplied, kGated, kRefused };

  Status status = Status::kApplied;
  std::optional<Error> refusal;
  const Sensor* sensor = nullptr;  // Of an update, if the model has it.
  StepReport report;
  Nanos lateness = 0;  // How far its stamp was behind the clock.

  // What the session did about itself. Each is empty, or says so in words.
  std::string clock_jump;
  std::string recovery;
  std::string repair;
  std::string gap;
  std::string revision;

  // Forgets the event before, and keeps its memory.
  void Begin(const Sensor* of_update) {
    refusal.reset();
    sensor = of_update;
    lateness = 0;
    report.reason.clear();
    for (Innovation& standing : report.standing) standing.measured = 0;
    if (!has_notice()) return;
    for (std::string* notice : {&clock_jump, &recovery, &repair, &gap, &revision}) notice->clear();
  }

  [[nodiscard]] bool has_notice() const {
    return !clock_jump.empty() || !recovery.empty() || !repair.empty() || !gap.empty() ||
           !revision.empty();
  }
};

struct OutcomeCounts {
  std::uint64_t applied = 0;
  std::uint64_t gated = 0;
  std::uint64_t refused = 0;
  std::uint64_t duplicate = 0;  // A timeline never sees these.

  void Add(Outcome::Status status) {
    using enum Outcome::Status;
    ++(status == kApplied ? applied : status == kGated ? gated : refused);
  }
};

}  // namespace kalmand
