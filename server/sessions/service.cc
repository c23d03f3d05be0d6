#include "server/sessions/service.h"

#include "core/model/fields.h"
#include "core/text.h"
#include "core/timeline/decode.h"
#include "core/timeline/replies.h"
#include "server/log.h"

namespace kalmand {
namespace {

constexpr std::size_t kMaxIdBytes = 256;
constexpr std::size_t kDefaultPageSize = 100;
constexpr std::size_t kMaxPageSize = 1000;
constexpr std::size_t kPageBytes = 1U << 20U;
constexpr std::size_t kMaxEstimateBytes = 64U << 20U;

void CheckId(const std::string& id) {
  if (id.empty()) Reject("id", "missing");
  if (id.size() > kMaxIdBytes) Reject("id", "is longer than " + Counted(kMaxIdBytes, "byte"));
  if (HasControlCharacter(id)) Reject("id", Quoted(id) + " has a control character");
}

[[noreturn]] void FailNotFound(const std::string& id) {
  throw Error(Error::Code::kNotFound, "no session has the id " + Quoted(id));
}

std::size_t EstimateBytes(const v1::EventBatch& batch, const v1::Detail& detail, std::size_t n) {
  if (detail.estimates() == v1::Detail::ESTIMATES_NONE) return 0;
  const bool each = detail.estimates() == v1::Detail::ESTIMATES_EACH_EVENT;
  const auto count = static_cast<std::size_t>(each ? batch.events_size() + 1 : 1);
  return count * sizeof(double) * n * (detail.covariance() ? n + 2 : 2);
}

}  // namespace

void Service::CreateSession(const v1::CreateSessionRequest& request,
                            v1::CreateSessionResponse& response) {
  const v1::SessionSpec& spec = request.spec();
  CheckId(spec.id());
  if (!spec.has_model()) Reject("model", "missing");
  const auto offered = std::make_shared<LiveSession>(spec, models_.Get(spec.model()));
  const SessionPtr session = registry_.Add(offered);
  response.set_created(session == offered);
  if (response.created()) {
    metrics_.AddSessions(1);
    LogInfo("created session " + Quoted(spec.id()) + " with model " + Quoted(spec.model().name()));
  } else if (!session->HasSameSpec(*offered)) {
    throw Error(Error::Code::kConflict, "session " + Quoted(spec.id()) +
                                            " exists with a different model, prior or labels; "
                                            "delete it or choose another id");
  }
  session->Describe(true, *response.mutable_session());
}

void Service::GetSession(const v1::GetSessionRequest& request, v1::GetSessionResponse& response) {
  Require(request.session_id())->Describe(true, *response.mutable_session());
}

void Service::ListSessions(const v1::ListSessionsRequest& request,
                           v1::ListSessionsResponse& response) {
  const std::size_t page_size = request.page_size() == 0
                                    ? kDefaultPageSize
                                    : std::min<std::size_t>(request.page_size(), kMaxPageSize);
  std::size_t listed = 0;
  std::size_t bytes = 0;
  for (const SessionPtr& session :
       registry_.Select(request.selector(), request.page_token(), page_size + 1)) {
    if (listed++ == page_size || bytes > kPageBytes) {
      response.set_next_page_token(response.sessions().rbegin()->spec().id());
      break;
    }
    v1::Session& entry = *response.add_sessions();
    session->Describe(false, entry);
    bytes += entry.ByteSizeLong();
  }
}

void Service::DeleteSession(const v1::DeleteSessionRequest& request,
                            v1::DeleteSessionResponse& /*response*/) {
  if (!registry_.Remove(request.session_id())) FailNotFound(request.session_id());
  metrics_.AddSessions(-1);
  LogInfo("deleted session " + Quoted(request.session_id()));
}

void Service::Apply(const v1::ApplyRequest& request, v1::ApplyResponse& response) {
  std::size_t reply_bytes = 0;
  ApplyWithinLimit(request.batch(), request.detail(), reply_bytes, *response.mutable_result());
}

void Service::Stream(const v1::StreamRequest& request, v1::StreamResponse& response) {
  std::size_t reply_bytes = 0;
  for (const v1::EventBatch& batch : request.batches()) {
    v1::BatchResult& result = *response.add_results();
    try {
      ApplyWithinLimit(batch, request.detail(), reply_bytes, result);
    } catch (const Error& error) {
      metrics_.CountEvents(RefuseBatch(batch, error, result));
    }
  }
}

void Service::GetEstimate(const v1::GetEstimateRequest& request,
                          v1::GetEstimateResponse& response) {
  const SessionPtr session = Require(request.session_id());
  FoldState state = session->state();
  if (request.has_time_ns()) {
    state = Forecast(session->engine(), std::move(state), CheckStamp(request.time_ns(), "time_ns"));
  } else if (request.has_ahead()) {
    if (state.clock == kNoTime) state.clock = 0;
    const Nanos time = CheckStamp(state.clock + ToNanos(Finite(request.ahead(), "ahead")), "ahead");
    state = Forecast(session->engine(), std::move(state), time);
  }
  session->WriteNamedEstimate(state, *response.mutable_estimate());
}

SessionPtr Service::Require(const std::string& id) const {
  SessionPtr session = registry_.Find(id);
  if (!session) FailNotFound(id);
  return session;
}

void Service::ApplyWithinLimit(const v1::EventBatch& batch, const v1::Detail& detail,
                               std::size_t& reply_bytes, v1::BatchResult& result) {
  const SessionPtr session = Require(batch.session_id());
  reply_bytes += EstimateBytes(batch, detail, session->engine().model().states.size());
  if (reply_bytes > kMaxEstimateBytes) {
    Reject("detail", "the reply's estimates would pass 64 MiB; send fewer events or ask for less");
  }
  metrics_.CountEvents(session->Apply(batch, detail, result));
}

}  // namespace kalmand
