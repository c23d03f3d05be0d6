#include "server/sessions/service.h"

#include "common/files/model_parts.h"
#include "common/runtime/log.h"
#include "common/runtime/version.h"
#include "core/analysis/model_analysis.h"
#include "core/base/text.h"
#include "core/model/fields.h"
#include "core/timeline/decode.h"
#include "core/timeline/replies.h"
#include "server/sessions/history_query.h"

namespace kalmand {
namespace {

using Use = LiveSession::Use;

constexpr std::size_t kDefaultPageSize = 100;
constexpr std::size_t kMaxPageSize = 1000;
constexpr std::size_t kPageBytes = 1U << 20U;

void WritePosterior(const v1::GetEstimateRequest& request, const Engine& engine,
                    const FoldState& state, v1::Posterior& message) {
  constexpr std::size_t kMostSamples = 10'000;
  const std::size_t samples = request.has_samples() ? request.samples() : 100;
  CheckAtMost(samples, kMostSamples, "samples");
  const Posterior posterior = engine.filter().Examine(state.belief, samples);
  message.mutable_mode()->Add(posterior.mode.begin(), posterior.mode.end());
  message.mutable_samples()->Add(posterior.samples.begin(), posterior.samples.end());
  message.mutable_probabilities()->Add(posterior.probabilities.begin(),
                                       posterior.probabilities.end());
}

// Its group, and how many events it has had. They are then durable, if the store works.
std::pair<GroupPtr, Position> AwaitMember(LiveSession& session) {
  Position end = 0;
  GroupPtr group = session.ReadMember({.asks_store = true},
                                      [&](LiveGroup& /*group*/, GroupState& /*state*/,
                                          GroupState::Member& member) { end = member.position; });
  group->log().AwaitEvents();
  return {std::move(group), end};
}

}  // namespace

std::size_t CountEvents(const google::protobuf::RepeatedPtrField<v1::EventBatch>& batches) {
  std::size_t count = 0;
  for (const v1::EventBatch& batch : batches)
    count += static_cast<std::size_t>(std::max(batch.events_size(), 1));
  return count;
}

void Service::CreateSession(const Grant& grant, const v1::CreateSessionRequest& request,
                            v1::CreateSessionResponse& response) {
  grant.Require(Role::kWrite, request.spec().id());
  if (!request.spec().group().empty()) grant.RequireGroup(Role::kWrite, request.spec().group());
  const auto [session, created, revised] = catalog_.Create(request.spec());
  response.set_revised(revised);
  response.set_created(created);
  const StateCopy copy = session->Copy(Use::kKeep);
  for (const std::string& warning : copy.model->warnings) {
    response.add_warnings(warning);
    if (created || !revised.empty()) LogInfo("session " + Quoted(session->id()) + ": " + warning);
  }
  if (forwarder_ != nullptr && session->is_member())
    response.add_warnings(
        "a session with a group or features is not copied to the upstream server");
  session->Describe(Use::kKeep, *response.mutable_session());
}

void Service::GetSession(const Grant& grant, const v1::GetSessionRequest& request,
                         v1::GetSessionResponse& response) {
  Readable(grant, request.session_id())->Describe(Use::kKeep, *response.mutable_session());
}

void Service::ListSessions(const Grant& grant, const v1::ListSessionsRequest& request,
                           v1::ListSessionsResponse& response) {
  const std::size_t page_size = request.page_size() == 0
                                    ? kDefaultPageSize
                                    : std::min<std::size_t>(request.page_size(), kMaxPageSize);
  const v1::Selector selector = grant.Narrow(request.selector());
  const std::vector<SessionPtr> sessions =
      catalog_.FreshRegistry().Select(selector, request.page_token(), page_size + 1);
  catalog_.Refresh(sessions);
  std::size_t bytes = 0;
  for (std::size_t i = 0; i < sessions.size(); ++i) {
    if (i == page_size || bytes > kPageBytes) {
      return response.set_next_page_token(sessions[i - 1]->id());
    }
    try {
      v1::Session& entry = *response.add_sessions();
      sessions[i]->Describe(Use::kPeek, entry);
      bytes += entry.ByteSizeLong();
    } catch (const Error& error) {
      if (error.code() != Error::Code::kNotFound) throw;
      response.mutable_sessions()->RemoveLast();
    }
  }
}

void Service::DeleteSession(const Grant& grant, const v1::DeleteSessionRequest& request,
                            v1::DeleteSessionResponse& /*response*/) {
  grant.Require(Role::kAdmin, request.session_id());
  catalog_.Delete(request.session_id());
}

void Service::SetLabels(const Grant& grant, const v1::SetLabelsRequest& request,
                        v1::SetLabelsResponse& response) {
  grant.Require(Role::kWrite, request.session_id());
  catalog_.RequireWorkingStore();
  const SessionPtr session = catalog_.RequireLatest(request.session_id());
  session->EditHeader([&](v1::SessionSpec& header) {
    for (const std::string& key : request.removed()) header.mutable_labels()->erase(key);
    for (const auto& [key, value] : request.labels()) (*header.mutable_labels())[key] = value;
  });
  *response.mutable_labels() = session->header().spec().labels();
}

void Service::Apply(const Grant& grant, const v1::ApplyRequest& request,
                    v1::ApplyResponse& response) {
  grant.Require(Role::kWrite);
  RequestBudget budget = AwaitRoom(static_cast<std::size_t>(request.batch().events_size()));
  std::vector<Receipt> receipts;
  GroupApplier members(context(), request.detail(), budget);
  ApplyOne(grant, request.batch(), request.detail(), budget, members, *response.mutable_result(),
           receipts);
  members.Flush();
  Confirm(receipts);
}

void Service::Stream(const Grant& grant, const v1::StreamRequest& request,
                     v1::StreamResponse& response) {
  grant.Require(Role::kWrite);
  RequestBudget budget = AwaitRoom(CountEvents(request.batches()));
  std::vector<Receipt> receipts;
  GroupApplier members(context(), request.detail(), budget);
  for (const v1::EventBatch& batch : request.batches()) {
    v1::BatchResult& result = *response.add_results();
    try {
      ApplyOne(grant, batch, request.detail(), budget, members, result, receipts);
    } catch (const Error& error) {
      if (error.code() == Error::Code::kUnavailable) throw;
      metrics_.CountEvents(RefuseBatch(batch, error, result));
    }
  }
  members.Flush();
  Confirm(receipts);
}

void Service::Forward(const Grant& grant, const v1::ForwardRequest& request,
                      v1::ForwardResponse& response) {
  grant.Require(Role::kWrite, request.session_id());
  RequestBudget budget = AwaitRoom(CountEvents(request.batches()));
  metrics_.CountEvents(catalog_.Require(request.session_id())->Forward(request, budget, response));
  response.set_store_problem(catalog_.StoreProblem());
}

void Service::GetEstimate(const Grant& grant, const v1::GetEstimateRequest& request,
                          v1::GetEstimateResponse& response) {
  const SessionPtr session = Readable(grant, request.session_id());
  const auto answer = [&](const Engine& engine, const FoldState& state) {
    WriteNamedEstimate(session->id(), engine, state, *response.mutable_estimate());
    if (request.posterior()) WritePosterior(request, engine, state, *response.mutable_posterior());
  };
  if (request.has_lag()) {
    const Nanos lag = ToNanos(NotNegative(request.lag(), "lag"));
    context().memory.RequireRoom();
    std::unique_ptr<Smoother> smoother = session->SmoothWindow(lag);
    if (!smoother) {
      session->log().AwaitEvents();
      smoother = history_smoother_.Lagged(session->log().key(), lag);
    }
    return answer(smoother->engine(), smoother->AtLag());
  }
  StateCopy copy = session->Copy(Use::kKeep);
  const Engine& engine = copy.model->engine;
  FoldState& state = copy.state;
  if (request.has_time_ns()) {
    state = Forecast(engine, std::move(state), CheckStamp(request.time_ns(), "time_ns"));
  } else if (request.has_ahead()) {
    if (state.clock == kNoTime) state.clock = 0;
    const Nanos time = CheckStamp(state.clock + ToNanos(Finite(request.ahead(), "ahead")), "ahead");
    state = Forecast(engine, std::move(state), time);
  }
  answer(engine, state);
}

void Service::GetGroup(const Grant& grant, const v1::GetGroupRequest& request,
                       v1::GetGroupResponse& response) {
  grant.RequireGroup(Role::kRead, request.name());
  catalog_.RequireListed();
  if (const GroupPtr group = context().groups.Find(request.name()))
    group->Read(false,
                [&](GroupState& state) { state.group().Describe(*response.mutable_group()); });
  if (response.group().members().empty())
    throw Error(Error::Code::kNotFound, "no session is in the group " + Quoted(request.name()));
  response.mutable_group()->set_name(request.name());
}

void Service::AnalyzeModel(const Grant& grant, const v1::AnalyzeModelRequest& request,
                           v1::AnalyzeModelResponse& response) {
  grant.Require(Role::kRead);
  context().memory.RequireRoom();
  v1::AnalyzeModelRequest whole = request;
  if (whole.has_model()) IncludeParts(*whole.mutable_model());
  kalmand::AnalyzeModel(whole, *response.mutable_analysis());
}

void Service::ListModels(const Grant& grant, const v1::ListModelsRequest& request,
                         v1::ListModelsResponse& response) {
  grant.Require(Role::kRead);
  catalog_.library().List(request, response);
}

void Service::GetServer(const Grant& grant, const v1::GetServerRequest& /*request*/,
                        v1::GetServerResponse& response) {
  grant.Require(Role::kRead);
  response.set_version(Version());
  response.set_map_tiles(map_tiles_.url);
  response.set_map_attribution(map_tiles_.attribution);
}

Watch Service::WatchEstimates(const Grant& grant, const v1::WatchEstimatesRequest& request) {
  v1::WatchEstimatesRequest narrowed = request;
  *narrowed.mutable_selector() = grant.Narrow(request.selector());
  context().memory.RequireRoom();
  return {catalog_, narrowed};
}

void Service::GetHistory(const Grant& grant, const v1::GetHistoryRequest& request,
                         v1::GetHistoryResponse& response) {
  const SessionPtr session = Readable(grant, request.session_id());
  if (request.smooth()) context().memory.RequireRoom();
  if (session->is_member()) {
    const auto [group, end] = AwaitMember(*session);
    response.set_store_problem(committer_.problem());
    return ReadMemberHistory(committer_.store(), group->log().key(), session->log().key(), end,
                             context().models, request, response);
  }
  session->log().AwaitEvents();
  response.set_store_problem(committer_.problem());
  try {
    ReadHistory(committer_.store(), session->log().key(), catalog_.context().models,
                history_smoother_, request, response);
  } catch (const Error& error) {
    throw session->header().Attribute(error);
  }
}

Position Service::EndOfHistory(const Grant& grant, const std::string& id) {
  const SessionPtr session = Readable(grant, id);
  if (session->is_member()) return AwaitMember(*session).second;
  session->log().AwaitEvents();
  return committer_.store().ReadExtent(session->log().key()).end;
}

std::shared_ptr<const SharedModel> Service::ModelOf(const Grant& grant, const std::string& id) {
  return Readable(grant, id)->Copy(Use::kPeek).model;
}

std::string Service::MetricsText(const Grant& grant) const {
  grant.RequireAllSessions();
  Gauges gauges = catalog_.Survey();
  if (forwarder_ != nullptr) {
    const auto [events, problem] = forwarder_->status();
    gauges.upstream_backlog = events;
    gauges.upstream_is_failing = !problem.empty();
  }
  return metrics_.Text(gauges);
}

SessionPtr Service::Readable(const Grant& grant, const std::string& id) {
  grant.Require(Role::kRead, id);
  return catalog_.RequireLatest(id);
}

bool Service::IsQuick(const v1::StreamRequest& request) const {
  return committer_.backlog() <= Committer::kMaxBacklog &&
         std::all_of(request.batches().begin(), request.batches().end(),
                     [&](const v1::EventBatch& batch) { return IsQuick(batch, request.detail()); });
}

bool Service::IsQuick(const v1::ApplyRequest& request) const {
  return committer_.backlog() <= Committer::kMaxBacklog && request.ByteSizeLong() <= kQuickBytes &&
         IsQuick(request.batch(), request.detail());
}

bool Service::IsQuick(const v1::GetEstimateRequest& request) const {
  return request.when_case() == v1::GetEstimateRequest::WHEN_NOT_SET && !catalog_.is_shared() &&
         IsAtHand(request.session_id());
}

bool Service::IsQuick(const v1::EventBatch& batch, const v1::Detail& detail) const {
  return !AwaitsCommit(batch, detail) && IsAtHand(batch.session_id());
}

bool Service::IsAtHand(const std::string& id) const {
  const SessionPtr session = catalog_.registry().Find(id);
  if (!session) return !catalog_.is_shared();
  return !session->is_member() && session->is_in_memory() &&
         !session->activity().has_heavy_steps.load() && session->log().is_owned();
}

// Nobody holds events that have no numbers, so a takeover could lose them unseen.
bool Service::AwaitsCommit(const v1::EventBatch& batch, const v1::Detail& detail) const {
  return detail.wait_until_durable() ||
         (catalog_.is_shared() && batch.producer() == 0 && !batch.events().empty());
}

// A store that is behind slows its clients. One that fails turns them away.
RequestBudget Service::AwaitRoom(std::size_t events) {
  CheckAtMost(events, Limits::kEventsInRequest, "the request's events");
  if (committer_.backlog() > Committer::kMaxBacklog) committer_.Sync();
  return RequestBudget(context().limits.request_seconds);
}

void Service::ApplyOne(const Grant& grant, const v1::EventBatch& batch, const v1::Detail& detail,
                       RequestBudget& budget, GroupApplier& members, v1::BatchResult& result,
                       std::vector<Receipt>& receipts) {
  grant.Require(Role::kWrite, batch.session_id());
  budget.RequireTime();
  for (const v1::Event& event : batch.events()) RequireNoRevision(event);
  // One that waits for the store anyway first asks it who the owner is, and so is rarely fenced.
  const bool awaits_commit = AwaitsCommit(batch, detail);
  if (awaits_commit && catalog_.is_shared()) catalog_.RequireWorkingStore();
  const std::string& id = batch.session_id();
  SessionPtr session = catalog_.Require(id);
  if (awaits_commit && !session->is_member()) session = catalog_.RequireLatest(id);
  LogHead reached;
  const auto apply = [&] {
    if (!session->is_member())
      return metrics_.CountEvents(session->Apply(batch, detail, budget, result, reached));
    grant.RequireGroup(Role::kWrite, session->header().group());
    members.Add(*session, batch, result);
  };
  try {
    apply();
  } catch (const Error& error) {
    if (error.code() != Error::Code::kNotFound || !catalog_.is_shared()) throw;
    session = catalog_.RequireLatest(id);  // Another server may have made it anew.
    apply();
  }
  if (std::string problem = catalog_.StoreProblem(); !problem.empty()) {
    result.set_store_problem(std::move(problem));
  }
  if (awaits_commit) receipts.push_back({std::move(session), reached, &batch, &result});
}

void Service::Confirm(const std::vector<Receipt>& receipts) {
  if (!receipts.empty()) committer_.Sync();
  for (const Receipt& receipt : receipts) {
    receipt.session->Confirm(receipt.reached, receipt.batch->producer(), *receipt.result);
  }
}

}  // namespace kalmand
