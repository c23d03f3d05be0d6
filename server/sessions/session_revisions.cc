// How a live session is opened again, and takes a revision or new labels.

#include "common/runtime/workers.h"
#include "common/sessions/spec.h"
#include "core/base/text.h"
#include "core/model/fields.h"
#include "server/sessions/batch_applier.h"
#include "server/sessions/live_session.h"

namespace kalmand {

std::string LiveSession::Reopen(const v1::SessionSpec& spec, const v1::Model& given_data) {
  Reopening reopening;
  v1::Revision before;
  Read(Use::kKeep,
       [&](const OpenedSpec& opened, const Timeline& /*timeline*/, std::uint64_t /*duplicates*/) {
         reopening = opened.Reopen(header_.spec(), spec, given_data);
         before = opened.Settings();
       });
  if (!reopening.revision) return {};
  if (const std::string problem = context_.committer.problem(); !problem.empty())
    throw Error(Error::Code::kUnavailable, problem);
  is_member() ? ReviseMember(before, reopening.revision->revise()) : ReviseAlone(spec, given_data);
  return reopening.differences;
}

SessionState::Reviser LiveSession::HeaderReviser() {
  return [this](const v1::Revision& before, const v1::Revision& after) {
    if (after.has_time_to_live()) Positive(after.time_to_live(), "time_to_live");
    EditHeader([&](v1::SessionSpec& header) { ReviseHeader(before, after, header); });
  };
}

void LiveSession::ReviseAlone(const v1::SessionSpec& spec, const v1::Model& given_data) {
  LogHead reached;
  {
    const std::scoped_lock lock(mutex_);
    if (log_.is_shared()) cache_.TakeOver();
    SessionState& state = cache_.Local();
    // Another may have revised it meanwhile.
    if (const Reopening reopening = state.opened.Reopen(header_.spec(), spec, given_data);
        reopening.revision) {
      BatchApplier(state, cache_, log_, activity_, context_.metrics)
          .Revise(*reopening.revision, context_.models, HeaderReviser());
    }
    reached = {log_.epoch(), state.position};
  }
  context_.committer.Sync();
  if (log_.MayHaveLost(reached)) {
    throw Error(Error::Code::kUnavailable,
                "another server took session " + Quoted(id()) + " as it was revised; try again");
  }
}

// Only its group's fold can refuse the model, so the labels follow in an event of their own.
void LiveSession::ReviseMember(const v1::Revision& before, const v1::Revision& after) {
  v1::Revision with_old_labels = after;
  *with_old_labels.mutable_labels() = before.labels();
  with_old_labels.clear_time_to_live();
  if (before.has_time_to_live()) with_old_labels.set_time_to_live(before.time_to_live());
  if (after.has_model()) SubmitRevision(with_old_labels);
  if (after.has_model() && CanonicalBytes(with_old_labels) == CanonicalBytes(after)) return;
  HeaderReviser()(before, after);
  v1::Revision labels = after;
  labels.clear_model();
  SubmitRevision(std::move(labels));
}

void LiveSession::SubmitRevision(v1::Revision revision) {
  v1::Event revising;
  *revising.mutable_revise() = std::move(revision);
  const v1::Event* const event = &revising;
  std::optional<Error> refusal;
  LiveGroup::Submission submission{
      .head = {},
      .events = {&event, 1},
      .observe = [&](const GroupState::Member& /*member*/, int /*index*/,
                     const v1::Event& /*event*/,
                     const Outcome* outcome) { refusal = outcome->refusal; },
      .finish =
          [&](GroupState& /*state*/, const std::optional<Error>& reason) {
            if (reason) refusal = reason;
          }};
  submission.head.set_member(static_cast<std::uint64_t>(log_.key()));
  ReadMember({}, {})->Submit({&submission, 1});
  if (refusal) throw Error(*refusal);
  context_.committer.Sync();
}

void LiveSession::EditHeader(const std::function<void(v1::SessionSpec&)>& edit) {
  log_.AwaitStored();
  const auto checked = [&](v1::SessionSpec& header) {
    edit(header);
    CheckLabels(header);
  };
  const Workers::Waiting waiting;
  header_.Hear(log_.key(), kalmand::EditHeader(context_.committer.store(), log_.key(), checked));
}

}  // namespace kalmand
