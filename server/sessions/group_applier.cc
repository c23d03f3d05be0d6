#include "server/sessions/group_applier.h"

#include "core/analysis/diagnosis.h"
#include "core/timeline/replies.h"
#include "server/sessions/batch_applier.h"

namespace kalmand {
namespace {

constexpr int kEventsInTurn = 256;

}  // namespace

void GroupApplier::Add(LiveSession& session, const v1::EventBatch& batch, v1::BatchResult& result) {
  CheckNumbering(batch);
  const bool only_reads = batch.events().empty();
  if (only_reads) Flush();
  result.set_session_id(batch.session_id());
  const GroupPtr group = session.ReadMember(
      {.asks_store = only_reads},
      [&](LiveGroup& own, GroupState& state, GroupState::Member& member) {
        budget_.AddEstimates(EstimateBytes(batch, detail_, member.timeline->engine().model()));
        if (!only_reads) return;
        WriteSequences(own.DurableEnd(state), member.producers, batch.producer(), result);
        AnswerBatch(DetailFor(member, batch), *member.timeline, result);
      });
  for (int first = 0; first < batch.events_size();) {
    if (group != group_ || events_ == kEventsInTurn) Flush();
    group_ = group;
    const int end = std::min(batch.events_size(), first + kEventsInTurn - events_);
    events_ += end - first;
    parts_.push_back({&batch, &result, std::exchange(first, end), end});
    submissions_.push_back(SubmissionOf(session.log().key(), parts_.back()));
    session.NoteServed();
  }
}

LiveGroup::Submission GroupApplier::SubmissionOf(SessionKey member, const Part& part) {
  const v1::EventBatch& batch = *part.batch;
  LiveGroup::Submission submission{
      .head = {}, .events = {batch.events().data() + part.first, batch.events().data() + part.end}};
  submission.head.set_member(static_cast<std::uint64_t>(member));
  submission.head.set_producer(batch.producer());
  submission.head.set_revision(batch.revision());
  if (batch.producer() != 0)
    submission.head.set_first_sequence(batch.first_sequence() +
                                       static_cast<std::uint64_t>(part.first));
  submission.observe = [this, part](const GroupState::Member& own, int index,
                                    const v1::Event& /*event*/, const Outcome* outcome) {
    answered_ = index + 1;
    AnswerEvent(part.first + index, outcome, DetailFor(own, *part.batch), *own.timeline,
                HealthAfterEvent, *part.result);
    if (outcome == nullptr) {
      own.producers.RecallOutcome(*part.batch, *part.result->mutable_outcomes()->rbegin());
      return void(++counts_.duplicate);
    }
    counts_.Add(outcome->status);
    context_.metrics.ObserveEvent(*outcome);
    budget_.CountEvent();
  };
  submission.finish = [this, part, member](GroupState& state, const std::optional<Error>& refusal) {
    const int next = part.first + std::exchange(answered_, 0);
    if (refusal) counts_.refused += RefuseEvents(next, part.end, *refusal, *part.result);
    GroupState::Member* const own = state.Find(member);
    if (own == nullptr) return;
    WriteSequences(group_->DurableEnd(state), own->producers, part.batch->producer(), *part.result);
    if (!refusal && part.end == part.batch->events_size())
      AnswerBatch(detail_, *own->timeline, *part.result);
  };
  return submission;
}

void GroupApplier::Flush() {
  if (parts_.empty()) return;
  budget_.RequireTime();
  const auto start = std::chrono::steady_clock::now();
  try {
    group_->Submit(submissions_);
  } catch (const Error& error) {
    if (error.code() == Error::Code::kUnavailable) throw;
    answered_ = 0;
    for (const Part& part : parts_)
      counts_.refused += RefuseEvents(part.first, part.end, error, *part.result);
  }
  const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
  context_.metrics.ObserveSteps(static_cast<std::size_t>(std::exchange(events_, 0)), taken.count());
  context_.metrics.CountEvents(std::exchange(counts_, {}));
  for (const Part& part : parts_) {
    if (part.end == part.batch->events_size()) LogNotices(part.batch->session_id(), *part.result);
  }
  parts_.clear();
  submissions_.clear();
}

v1::Detail GroupApplier::DetailFor(const GroupState::Member& member,
                                   const v1::EventBatch& batch) const {
  const std::uint64_t revision = member.producers.Of(batch.producer()).RevisionOf(batch.revision());
  return member.opened.HasLayoutOf(revision) ? detail_ : WithoutEstimates(detail_);
}

}  // namespace kalmand
