// Sequence numbers, which make a resent event a duplicate.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "common/sessions/refusals.h"
#include "common/store/store.h"
#include "core/timeline/outcome.h"
#include "kalmand/error.h"

namespace kalmand {

// How far each of a session's producers has counted, how much of that is durable, and which of
// their events were refused. Not thread-safe.
class Producers {
 public:
  // Past this, the one heard longest ago is forgotten.
  static constexpr std::size_t kMost = 256;

  struct Count {
    std::uint64_t id = 0;
    std::uint64_t last = 0;
    std::uint64_t durable = 0;
    std::uint64_t revision = 0;  // The session's, at its last event.

    // What a batch was written for, if it states this one. 0 if that is not known.
    [[nodiscard]] std::uint64_t RevisionOf(std::uint64_t stated) const {
      return stated != 0 ? stated : revision;
    }
    // How many of a batch's first events the session has already. None if there is a gap before it.
    [[nodiscard]] std::optional<int> CountRepeats(std::uint64_t first_sequence, int events) const;
    [[nodiscard]] Error GapBefore(std::uint64_t first_sequence) const;
  };

  // Zeros for one that is unknown.
  [[nodiscard]] Count Of(std::uint64_t id) const;

  // The session has the producer's events up to `last`, and its log then ends at `end`.
  void Note(std::uint64_t id, std::uint64_t last, Position end, std::uint64_t revision);
  // The log is durable up to here.
  void NoteDurable(Position position);

  // For each event as it is folded.
  void NoteOutcome(std::uint64_t id, std::uint64_t sequence, const Outcome& outcome) {
    if (outcome.refusal && id != 0) NoteRefusal(id, sequence, outcome);
  }
  // Makes a duplicate's outcome a refusal, if its first answer was one.
  void RecallOutcome(const v1::EventBatch& batch, v1::Outcome& duplicate) const;

  void Save(v1::StoredSnapshot& snapshot) const;
  void Restore(const v1::StoredSnapshot& snapshot);

 private:
  struct Mark {
    std::uint64_t id;
    std::uint64_t last;
    Position end;
  };

  // counts_.size() if it is unknown.
  [[nodiscard]] std::size_t PlaceOf(std::uint64_t id) const;
  void NoteRefusal(std::uint64_t id, std::uint64_t sequence, const Outcome& outcome);

  std::vector<Count> counts_;           // The one heard last is at the back.
  std::vector<Mark> waiting_;           // In order of position.
  std::unique_ptr<Refusals> refusals_;  // Null until there is one.
};

}  // namespace kalmand
