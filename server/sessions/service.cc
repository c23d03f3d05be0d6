#include "server/sessions/service.h"

#include "core/analysis/model_analysis.h"
#include "core/model/fields.h"
#include "core/text.h"
#include "core/timeline/decode.h"
#include "core/timeline/replies.h"
#include "server/log.h"
#include "server/sessions/history.h"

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

}  // namespace

void Service::CreateSession(const v1::CreateSessionRequest& request,
                            v1::CreateSessionResponse& response) {
  const auto [session, created] = catalog_.Create(request.spec());
  response.set_created(created);
  const StateCopy copy = session->Copy(Use::kKeep);
  for (const std::string& warning : copy.model->warnings) {
    response.add_warnings(warning);
    if (created) LogInfo("session " + Quoted(session->id()) + ": " + warning);
  }
  session->Describe(Use::kKeep, *response.mutable_session());
}

void Service::GetSession(const v1::GetSessionRequest& request, v1::GetSessionResponse& response) {
  catalog_.Require(request.session_id())->Describe(Use::kKeep, *response.mutable_session());
}

void Service::ListSessions(const v1::ListSessionsRequest& request,
                           v1::ListSessionsResponse& response) {
  const std::size_t page_size = request.page_size() == 0
                                    ? kDefaultPageSize
                                    : std::min<std::size_t>(request.page_size(), kMaxPageSize);
  const std::vector<SessionPtr> sessions =
      registry().Select(request.selector(), request.page_token(), page_size + 1);
  std::size_t bytes = 0;
  for (std::size_t i = 0; i < sessions.size(); ++i) {
    if (i == page_size || bytes > kPageBytes) {
      return response.set_next_page_token(sessions[i - 1]->id());
    }
    try {
      v1::Session& entry = *response.add_sessions();
      sessions[i]->Describe(Use::kGlance, entry);
      bytes += entry.ByteSizeLong();
    } catch (const Error& error) {
      if (error.code() != Error::Code::kNotFound) throw;
      response.mutable_sessions()->RemoveLast();
    }
  }
}

void Service::DeleteSession(const v1::DeleteSessionRequest& request,
                            v1::DeleteSessionResponse& /*response*/) {
  catalog_.Delete(request.session_id());
}

void Service::Apply(const v1::ApplyRequest& request, v1::ApplyResponse& response) {
  AwaitRoom();
  std::size_t reply_bytes = 0;
  v1::BatchResult& result = *response.mutable_result();
  const SessionPtr session = ApplyOne(request.batch(), request.detail(), reply_bytes, result);
  if (!request.detail().wait_until_durable()) return;
  committer_.Sync();
  session->WriteSequences(request.batch().producer(), result);
}

void Service::Stream(const v1::StreamRequest& request, v1::StreamResponse& response) {
  AwaitRoom();
  std::size_t reply_bytes = 0;
  std::vector<std::pair<int, SessionPtr>> waiting;
  for (int i = 0; i < request.batches_size(); ++i) {
    v1::BatchResult& result = *response.add_results();
    try {
      SessionPtr session = ApplyOne(request.batches(i), request.detail(), reply_bytes, result);
      if (request.detail().wait_until_durable()) waiting.emplace_back(i, std::move(session));
    } catch (const Error& error) {
      if (error.code() == Error::Code::kUnavailable) throw;
      metrics_.CountEvents(RefuseBatch(request.batches(i), error, result));
    }
  }
  if (!waiting.empty()) committer_.Sync();
  for (const auto& [i, session] : waiting) {
    session->WriteSequences(request.batches(i).producer(), *response.mutable_results(i));
  }
}

void Service::GetEstimate(const v1::GetEstimateRequest& request,
                          v1::GetEstimateResponse& response) {
  const SessionPtr session = catalog_.Require(request.session_id());
  const auto answer = [&](const Engine& engine, const FoldState& state) {
    session->WriteNamedEstimate(engine, state, *response.mutable_estimate());
    if (request.posterior()) WritePosterior(request, engine, state, *response.mutable_posterior());
  };
  if (request.has_lag()) {
    const Nanos lag = ToNanos(NotNegative(request.lag(), "lag"));
    std::unique_ptr<Smoother> smoother = session->SmoothWindow(lag);
    if (!smoother) {
      session->AwaitEvents();
      smoother = hindsight_.Lagged(session->key(), lag);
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

void Service::AnalyzeModel(const v1::AnalyzeModelRequest& request,
                           v1::AnalyzeModelResponse& response) {
  kalmand::AnalyzeModel(request, *response.mutable_analysis());
}

void Service::ListModels(const v1::ListModelsRequest& request, v1::ListModelsResponse& response) {
  catalog_.library().List(request, response);
}

void Service::GetHistory(const v1::GetHistoryRequest& request, v1::GetHistoryResponse& response) {
  const SessionPtr session = catalog_.Require(request.session_id());
  session->AwaitEvents();
  response.set_store_problem(committer_.problem());
  try {
    ReadHistory(committer_.store(), session->key(), catalog_.context().models, hindsight_, request,
                response);
  } catch (const Error& error) {
    throw session->Attribute(error);
  }
}

Position Service::EndOfHistory(const std::string& id) {
  const SessionPtr session = catalog_.Require(id);
  session->AwaitEvents();
  return committer_.store().ReadExtent(session->key()).end;
}

std::shared_ptr<const SharedModel> Service::ModelOf(const std::string& id) {
  return catalog_.Require(id)->Copy(Use::kGlance).model;
}

bool Service::IsQuick(const v1::StreamRequest& request) const {
  return !WaitsForStore(request.detail()) &&
         std::all_of(request.batches().begin(), request.batches().end(),
                     [&](const v1::EventBatch& batch) { return IsAtHand(batch.session_id()); });
}

bool Service::IsQuick(const v1::ApplyRequest& request) const {
  return !WaitsForStore(request.detail()) && IsAtHand(request.batch().session_id());
}

bool Service::IsQuick(const v1::GetEstimateRequest& request) const {
  return !request.has_lag() && IsAtHand(request.session_id());
}

bool Service::IsAtHand(const std::string& id) const {
  const SessionPtr session = registry().Find(id);
  return !session || (session->is_in_memory() && !session->has_heavy_steps());
}

bool Service::WaitsForStore(const v1::Detail& detail) const {
  return detail.wait_until_durable() || committer_.backlog() > Committer::kMaxBacklog;
}

// A store that is behind slows its clients. One that fails turns them away.
void Service::AwaitRoom() {
  if (committer_.backlog() > Committer::kMaxBacklog) committer_.Sync();
}

SessionPtr Service::ApplyOne(const v1::EventBatch& batch, const v1::Detail& detail,
                             std::size_t& reply_bytes, v1::BatchResult& result) {
  SessionPtr session = catalog_.Require(batch.session_id());
  metrics_.CountEvents(session->Apply(batch, detail, reply_bytes, result));
  if (std::string problem = committer_.problem(); !problem.empty()) {
    result.set_store_problem(std::move(problem));
  }
  return session;
}

}  // namespace kalmand
