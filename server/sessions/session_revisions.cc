// How a live session is opened again, and takes a revision or new labels.

#include "common/runtime/workers.h"
#include "common/sessions/spec.h"
#include "core/base/text.h"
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
  if (!spec.revise()) return {};
  if (reopening.revision) {
    if (const std::string problem = context_.committer.problem(); !problem.empty())
      throw Error(Error::Code::kUnavailable, problem);
    v1::SessionSpec header = header_.spec();
    ReviseHeader(before, SettingsOf(spec), header);
    CheckLabels(header);
    is_member() ? ReviseMember(*reopening.revision) : ReviseAlone(spec, given_data);
  }
  // Even with no revision, since a server may have stopped between the two.
  const auto revise = [&](v1::SessionSpec& header) {
    ReviseHeader(before, SettingsOf(spec), header);
  };
  v1::SessionSpec header = header_.spec();
  revise(header);
  if (CanonicalBytes(header) != CanonicalBytes(header_.spec())) EditHeader(revise);
  return reopening.differences;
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
          .Revise(*reopening.revision, context_.models);
    }
    reached = {log_.epoch(), state.position};
  }
  context_.committer.Sync();
  if (log_.MayHaveLost(reached)) {
    throw Error(Error::Code::kUnavailable,
                "another server took session " + Quoted(id()) + " as it was revised; try again");
  }
}

void LiveSession::ReviseMember(const v1::Event& revision) {
  const v1::Event* const event = &revision;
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
