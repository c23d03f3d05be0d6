// Which numbered events were refused, so that a repeat gets the answer that was lost.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "kalmand/v1/event.pb.h"

namespace kalmand {

namespace v1 {
class StoredSnapshot;
}

// A session's latest refusals, as runs of numbers in a row. Not thread-safe.
class Refusals {
 public:
  static constexpr std::size_t kMostRuns = 256;
  // The latest runs keep their reasons. Older ones keep only their causes, so that more can join.
  static constexpr std::size_t kMostReasons = 16;

  // Each producer's numbers come in order.
  void Note(std::uint64_t producer, std::uint64_t sequence, const v1::Outcome& refusal);
  void Forget(std::uint64_t producer);

  // Amends a duplicate's outcome, if that event was refused or may have been.
  void Recall(std::uint64_t producer, std::uint64_t sequence, v1::Outcome& duplicate) const;

  // The snapshot already has its producers.
  void Save(v1::StoredSnapshot& snapshot) const;
  void Restore(const v1::StoredSnapshot& snapshot);
  static bool AreIn(const v1::StoredSnapshot& snapshot);

 private:
  struct Run {
    std::uint64_t producer;
    std::uint64_t first;
    std::uint64_t last;
    v1::Outcome::Cause cause;
    std::string reason;
  };

  // Lengthens its producer's last run before `place`, if this one goes on from that.
  bool Extend(std::size_t place, const Run& run);

  std::vector<Run> runs_;                             // Oldest first.
  std::map<std::uint64_t, std::uint64_t> forgotten_;  // By producer, the end of its last lost run.
};

}  // namespace kalmand
