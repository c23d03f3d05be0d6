#include "common/sessions/producers.h"

#include <algorithm>

#include "core/base/text.h"
#include "core/timeline/replies.h"
#include "kalmand/v1/stored.pb.h"

namespace kalmand {

std::optional<int> Producers::Count::CountRepeats(std::uint64_t first_sequence, int events) const {
  if (id == 0 || events == 0) return 0;
  if (first_sequence > last + 1) return std::nullopt;
  return static_cast<int>(std::min(last + 1 - first_sequence, static_cast<std::uint64_t>(events)));
}

Error Producers::Count::GapBefore(std::uint64_t first_sequence) const {
  return {Error::Code::kOutOfSequence,
          "the batch begins at number " + std::to_string(first_sequence) +
              ", but the session has " + Counted(last, "event") + " of this producer"};
}

Producers::Count Producers::Of(std::uint64_t id) const {
  const std::size_t place = PlaceOf(id);
  return place < counts_.size() ? counts_[place] : Count{.id = id};
}

void Producers::Note(std::uint64_t id, std::uint64_t last, Position end, std::uint64_t revision) {
  if (id == 0) return;
  if (const std::size_t place = PlaceOf(id); place < counts_.size()) {
    const auto count = counts_.begin() + static_cast<std::ptrdiff_t>(place);
    std::rotate(count, count + 1, counts_.end());
  } else {
    if (counts_.size() >= kMost) {
      if (refusals_) refusals_->Forget(counts_.front().id);
      counts_.erase(counts_.begin());
    }
    counts_.push_back({.id = id});
  }
  counts_.back().last = last;
  counts_.back().revision = revision;
  waiting_.push_back({id, last, end});
}

void Producers::NoteDurable(Position position) {
  auto mark = waiting_.begin();
  for (; mark != waiting_.end() && mark->end <= position; ++mark) {
    const std::size_t place = PlaceOf(mark->id);
    if (place < counts_.size()) counts_[place].durable = std::min(mark->last, counts_[place].last);
  }
  waiting_.erase(waiting_.begin(), mark);
}

void Producers::NoteRefusal(std::uint64_t id, std::uint64_t sequence, const Outcome& outcome) {
  v1::Outcome refusal;
  WriteOutcome(outcome, refusal);
  if (!refusals_) refusals_ = std::make_unique<Refusals>();
  refusals_->Note(id, sequence, refusal);
}

void Producers::RecallOutcome(const v1::EventBatch& batch, v1::Outcome& duplicate) const {
  if (refusals_)
    refusals_->Recall(batch.producer(), batch.first_sequence() + duplicate.index(), duplicate);
}

void Producers::Save(v1::StoredSnapshot& snapshot) const {
  for (const Count& count : counts_) {
    v1::StoredSnapshot::Producer& producer = *snapshot.add_producers();
    producer.set_id(count.id);
    producer.set_last_sequence(count.last);
    if (count.revision > 1) producer.set_revision(count.revision);
  }
  if (refusals_) refusals_->Save(snapshot);
}

void Producers::Restore(const v1::StoredSnapshot& snapshot) {
  for (const v1::StoredSnapshot::Producer& producer : snapshot.producers()) {
    counts_.push_back({producer.id(), producer.last_sequence(), producer.last_sequence(),
                       std::max<std::uint64_t>(producer.revision(), 1)});
  }
  if (!Refusals::AreIn(snapshot)) return;
  refusals_ = std::make_unique<Refusals>();
  refusals_->Restore(snapshot);
}

std::size_t Producers::PlaceOf(std::uint64_t id) const {
  for (std::size_t place = counts_.size(); place-- > 0;) {
    if (counts_[place].id == id) return place;
  }
  return counts_.size();
}

}  // namespace kalmand
