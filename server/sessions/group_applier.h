// Applies members' batches through their groups' logs, and answers them.
#pragma once

#include "server/sessions/live_session.h"

namespace kalmand {

// It lives for one request. Batches gather, in their order, until it is flushed or has a turn's
// worth. A long batch goes in several turns, so that one member's backlog does not hold up the
// rest.
class GroupApplier {
 public:
  GroupApplier(const SessionContext& context, const v1::Detail& detail, RequestBudget& budget)
      : context_(context), detail_(detail), budget_(budget) {}

  // The batch and its result must outlast the next Flush. Throws Error if it cannot be taken, or as
  // Flush does.
  void Add(LiveSession& session, const v1::EventBatch& batch, v1::BatchResult& result);
  // Throws Error::Code::kUnavailable if the store fails or the budget runs out. The events so far
  // stay applied.
  void Flush();

 private:
  // Some of a batch's events.
  struct Part {
    const v1::EventBatch* batch;
    v1::BatchResult* result;
    int first;
    int end;
  };

  LiveGroup::Submission SubmissionOf(SessionKey member, const Part& part);
  [[nodiscard]] v1::Detail DetailFor(const GroupState::Member& member,
                                     const v1::EventBatch& batch) const;

  const SessionContext& context_;
  const v1::Detail& detail_;
  RequestBudget& budget_;
  GroupPtr group_;
  std::vector<Part> parts_;
  std::vector<LiveGroup::Submission> submissions_;
  int events_ = 0;    // In those.
  int answered_ = 0;  // Of the part that is being folded.
  OutcomeCounts counts_;
};

}  // namespace kalmand
