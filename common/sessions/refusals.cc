#include "common/sessions/refusals.h"

#include <algorithm>

#include "kalmand/v1/stored.pb.h"

namespace kalmand {
namespace {

constexpr std::size_t kLongestReason = 1024;

std::string ReasonFromCause(v1::Outcome::Cause cause) {
  const std::string lead = "it was refused when it first came, since ";
  switch (cause) {
    case v1::Outcome::CAUSE_NUMERIC:
      return lead + "its step failed numerically";
    case v1::Outcome::CAUSE_TOO_LATE:
      return lead + "it was too late";
    case v1::Outcome::CAUSE_TOO_FAR_AHEAD:
      return lead + "it was too far ahead";
    default:
      return lead + "the session could not take it; the details are in its history";
  }
}

}  // namespace

void Refusals::Note(std::uint64_t producer, std::uint64_t sequence, const v1::Outcome& refusal) {
  Run run{producer, sequence, sequence, refusal.cause(),
          refusal.reason().size() <= kLongestReason ? refusal.reason() : std::string()};
  if (Extend(runs_.size(), run)) return;
  runs_.push_back(std::move(run));
  if (runs_.size() > kMostReasons) {
    const std::size_t aged = runs_.size() - kMostReasons - 1;
    std::string().swap(runs_[aged].reason);
    if (Extend(aged, runs_[aged])) runs_.erase(runs_.begin() + static_cast<std::ptrdiff_t>(aged));
  }
  if (runs_.size() > kMostRuns) {
    forgotten_[runs_.front().producer] = runs_.front().last;
    runs_.erase(runs_.begin());
  }
}

bool Refusals::Extend(std::size_t place, const Run& run) {
  while (place > 0 && runs_[place - 1].producer != run.producer) --place;
  if (place == 0) return false;
  Run& before = runs_[place - 1];
  if (before.last + 1 != run.first || before.cause != run.cause || before.reason != run.reason)
    return false;
  before.last = run.last;
  return true;
}

void Refusals::Forget(std::uint64_t producer) {
  std::erase_if(runs_, [&](const Run& run) { return run.producer == producer; });
  forgotten_.erase(producer);
}

void Refusals::Recall(std::uint64_t producer, std::uint64_t sequence,
                      v1::Outcome& duplicate) const {
  const auto run = std::ranges::find_if(runs_, [&](const Run& one) {
    return one.producer == producer && one.first <= sequence && sequence <= one.last;
  });
  if (run != runs_.end()) {
    duplicate.set_status(v1::Outcome::STATUS_REFUSED);
    duplicate.set_cause(run->cause);
    duplicate.set_reason(run->reason.empty() ? ReasonFromCause(run->cause) : run->reason);
  } else if (const auto lost = forgotten_.find(producer);
             lost != forgotten_.end() && sequence <= lost->second) {
    duplicate.set_reason(
        "the session already has it, but its outcome is no longer known: it may have been refused");
  }
}

void Refusals::Save(v1::StoredSnapshot& snapshot) const {
  for (const Run& run : runs_) {
    v1::StoredSnapshot::Refusal& out = *snapshot.add_refusals();
    out.set_producer(run.producer);
    out.set_first_sequence(run.first);
    out.set_last_sequence(run.last);
    out.set_cause(run.cause);
    out.set_reason(run.reason);
  }
  for (v1::StoredSnapshot::Producer& producer : *snapshot.mutable_producers()) {
    if (const auto lost = forgotten_.find(producer.id()); lost != forgotten_.end())
      producer.set_forgotten_sequence(lost->second);
  }
}

void Refusals::Restore(const v1::StoredSnapshot& snapshot) {
  for (const v1::StoredSnapshot::Refusal& in : snapshot.refusals())
    runs_.push_back(
        {in.producer(), in.first_sequence(), in.last_sequence(), in.cause(), in.reason()});
  for (const v1::StoredSnapshot::Producer& producer : snapshot.producers()) {
    if (producer.forgotten_sequence() > 0)
      forgotten_[producer.id()] = producer.forgotten_sequence();
  }
}

bool Refusals::AreIn(const v1::StoredSnapshot& snapshot) {
  return !snapshot.refusals().empty() ||
         std::ranges::any_of(snapshot.producers(), [](const auto& producer) {
           return producer.forgotten_sequence() > 0;
         });
}

}  // namespace kalmand
