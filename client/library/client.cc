#include "kalmand/client.h"

#include "client/library/event_sender.h"
#include "common/rpc/connection.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

using Stub = v1::Estimator::Stub;

template <typename Request, typename Response>
Response Ask(Connection& connection,
             grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&, Response*),
             const Request& request) {
  Response response;
  const grpc::Status status = connection.Persist([&](grpc::ClientContext& context) {
    return (connection.stub().*method)(&context, request, &response);
  });
  if (!status.ok()) connection.Fail(status);
  return response;
}

// "For ever" must not overflow a clock.
ClientOptions Checked(ClientOptions options) {
  if (options.buffer_events == 0) Reject("buffer_events", "must be above 0");
  options.patience =
      std::clamp<std::chrono::milliseconds>(options.patience, {}, std::chrono::years(100));
  return options;
}

template <typename Request>
Request RequestFor(const std::string& id) {
  Request request;
  request.set_session_id(id);
  return request;
}

}  // namespace

Client::Client(const std::string& address, const ClientOptions& options)
    : connection_(
          std::make_shared<Connection>(address, Checked(options).patience, options.credentials)),
      sender_(std::make_shared<EventSender>(connection_, Checked(options))),
      options_(Checked(options)) {}

Session Client::Open(const std::string& id, const v1::Model& model, Session::Listener listener) {
  v1::SessionSpec spec;
  spec.set_id(id);
  *spec.mutable_model() = model;
  return Open(spec, std::move(listener));
}

Session Client::Open(const v1::SessionSpec& spec, Session::Listener listener) {
  const v1::Session session = CreateSession(spec).session();
  // Its steps would hold up every session that shared its stream.
  const v1::Filter& filter = session.spec().model().filter();
  const bool is_heavy = filter.has_particle() || filter.has_histogram();
  return {is_heavy ? std::make_shared<EventSender>(connection_, options_) : sender_, session,
          std::move(listener)};
}

Stream Client::OpenStream() { return Stream(connection_); }

v1::CreateSessionResponse Client::CreateSession(const v1::SessionSpec& spec) {
  v1::CreateSessionRequest request;
  *request.mutable_spec() = spec;
  return Ask(*connection_, &Stub::CreateSession, request);
}

v1::Session Client::GetSession(const std::string& id) {
  return Ask(*connection_, &Stub::GetSession, RequestFor<v1::GetSessionRequest>(id)).session();
}

std::vector<v1::Session> Client::ListSessions(const v1::Selector& selector) {
  v1::ListSessionsRequest request;
  *request.mutable_selector() = selector;
  std::vector<v1::Session> sessions;
  do {
    const v1::ListSessionsResponse page = Ask(*connection_, &Stub::ListSessions, request);
    sessions.insert(sessions.end(), page.sessions().begin(), page.sessions().end());
    request.set_page_token(page.next_page_token());
  } while (!request.page_token().empty());
  return sessions;
}

void Client::DeleteSession(const std::string& id) {
  int tries = 0;
  const grpc::Status status = connection_->Persist([&](grpc::ClientContext& context) {
    v1::DeleteSessionResponse response;
    ++tries;
    return connection_->stub().DeleteSession(&context, RequestFor<v1::DeleteSessionRequest>(id),
                                             &response);
  });
  // An earlier try may have deleted it, and lost its reply.
  if (!status.ok() && (tries == 1 || status.error_code() != grpc::NOT_FOUND)) {
    connection_->Fail(status);
  }
}

v1::NamedEstimate Client::GetEstimate(const std::string& id) {
  return GetEstimate(RequestFor<v1::GetEstimateRequest>(id));
}

v1::NamedEstimate Client::GetEstimate(const v1::GetEstimateRequest& request) {
  return Ask(*connection_, &Stub::GetEstimate, request).estimate();
}

v1::GetEstimateResponse Client::GetPosterior(v1::GetEstimateRequest request) {
  request.set_posterior(true);
  return Ask(*connection_, &Stub::GetEstimate, request);
}

v1::SetLabelsResponse Client::SetLabels(const v1::SetLabelsRequest& request) {
  return Ask(*connection_, &Stub::SetLabels, request);
}

v1::Group Client::GetGroup(const std::string& name) {
  v1::GetGroupRequest request;
  request.set_name(name);
  return Ask(*connection_, &Stub::GetGroup, request).group();
}

v1::ListModelsResponse Client::ListModels(const v1::ListModelsRequest& request) {
  return Ask(*connection_, &Stub::ListModels, request);
}

v1::Analysis Client::AnalyzeModel(const v1::AnalyzeModelRequest& request) {
  return Ask(*connection_, &Stub::AnalyzeModel, request).analysis();
}

v1::GetHistoryResponse Client::GetHistory(const v1::GetHistoryRequest& request) {
  return Ask(*connection_, &Stub::GetHistory, request);
}

}  // namespace kalmand
