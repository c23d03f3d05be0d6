#include "kalmand/client.h"

#include "client/library/connection.h"

namespace kalmand {
namespace {

using Stub = v1::Estimator::Stub;

constexpr auto kCallTimeout = std::chrono::seconds(60);

template <typename Request, typename Response>
Response CallOnce(const Connection& connection,
                  grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&, Response*),
                  const Request& request) {
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() + kCallTimeout);
  Response response;
  const grpc::Status status = (connection.stub().*method)(&context, request, &response);
  if (!status.ok()) connection.Fail(status);
  return response;
}

template <typename Request>
Request RequestFor(const std::string& id) {
  Request request;
  request.set_session_id(id);
  return request;
}

}  // namespace

Client::Client(const std::string& address) : connection_(std::make_shared<Connection>(address)) {}

Session Client::Open(const std::string& id, const v1::Model& model) {
  v1::SessionSpec spec;
  spec.set_id(id);
  *spec.mutable_model() = model;
  return Open(spec);
}

Session Client::Open(const v1::SessionSpec& spec) {
  CreateSession(spec);
  return {spec.id(), OpenStream()};
}

Stream Client::OpenStream() { return Stream(connection_); }

v1::CreateSessionResponse Client::CreateSession(const v1::SessionSpec& spec) {
  v1::CreateSessionRequest request;
  *request.mutable_spec() = spec;
  return CallOnce(*connection_, &Stub::CreateSession, request);
}

v1::Session Client::GetSession(const std::string& id) {
  return CallOnce(*connection_, &Stub::GetSession, RequestFor<v1::GetSessionRequest>(id)).session();
}

std::vector<v1::Session> Client::ListSessions(const v1::Selector& selector) {
  v1::ListSessionsRequest request;
  *request.mutable_selector() = selector;
  std::vector<v1::Session> sessions;
  do {
    const v1::ListSessionsResponse page = CallOnce(*connection_, &Stub::ListSessions, request);
    sessions.insert(sessions.end(), page.sessions().begin(), page.sessions().end());
    request.set_page_token(page.next_page_token());
  } while (!request.page_token().empty());
  return sessions;
}

void Client::DeleteSession(const std::string& id) {
  CallOnce(*connection_, &Stub::DeleteSession, RequestFor<v1::DeleteSessionRequest>(id));
}

v1::NamedEstimate Client::GetEstimate(const std::string& id) {
  return GetEstimate(RequestFor<v1::GetEstimateRequest>(id));
}

v1::NamedEstimate Client::GetEstimate(const v1::GetEstimateRequest& request) {
  return CallOnce(*connection_, &Stub::GetEstimate, request).estimate();
}

void Client::Watch(const v1::WatchEstimatesRequest& request,
                   const std::function<bool(const v1::WatchEstimatesResponse&)>& on_response) {
  grpc::ClientContext context;
  const auto reader = connection_->stub().WatchEstimates(&context, request);
  for (v1::WatchEstimatesResponse response; reader->Read(&response);) {
    if (!on_response(response)) return context.TryCancel();
  }
  connection_->Fail(reader->Finish());
}

}  // namespace kalmand
