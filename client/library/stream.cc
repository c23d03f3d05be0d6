#include <optional>

#include "client/library/connection.h"
#include "kalmand/client.h"

namespace kalmand {

struct Stream::Call {
  std::shared_ptr<Connection> connection;
  grpc::ClientContext context;
  std::unique_ptr<grpc::ClientReaderWriter<v1::StreamRequest, v1::StreamResponse>> messages;
  std::optional<grpc::Status> end;
};

Stream::Stream(std::shared_ptr<Connection> connection) : call_(std::make_unique<Call>()) {
  call_->connection = std::move(connection);
  call_->messages = call_->connection->stub().Stream(&call_->context);
}

Stream::Stream(Stream&& other) noexcept = default;
Stream& Stream::operator=(Stream&& other) noexcept = default;
Stream::~Stream() = default;

void Stream::Write(const v1::StreamRequest& request) { call_->messages->Write(request); }

void Stream::Read(v1::StreamResponse& response) {
  if (!call_->end) {
    if (call_->messages->Read(&response)) return;
    call_->end = call_->messages->Finish();
  }
  call_->connection->Fail(*call_->end);
}

Session::Session(std::string id, Stream stream) : id_(std::move(id)), stream_(std::move(stream)) {}

v1::Outcome Session::Apply(const v1::Event& event) { return Apply(std::vector{event}).at(0); }

std::vector<v1::Outcome> Session::Apply(const std::vector<v1::Event>& events) {
  v1::StreamRequest request;
  request.mutable_detail()->set_estimates(v1::Detail::ESTIMATES_EACH_EVENT);
  request.mutable_detail()->set_covariance(true);
  v1::EventBatch& batch = *request.add_batches();
  batch.set_session_id(id_);
  batch.mutable_events()->Add(events.begin(), events.end());
  stream_.Write(request);

  v1::StreamResponse response;
  stream_.Read(response);
  auto& outcomes = *response.mutable_results(0)->mutable_outcomes();
  // Such outcomes have no estimate, so they must not pass for ordinary refusals.
  if (!outcomes.empty() && !outcomes[0].has_estimate()) {
    const bool gone = outcomes[0].cause() == v1::Outcome::CAUSE_UNKNOWN_SESSION;
    throw Error(gone ? Error::Code::kNotFound : Error::Code::kInvalid, outcomes[0].reason());
  }
  return {std::make_move_iterator(outcomes.begin()), std::make_move_iterator(outcomes.end())};
}

}  // namespace kalmand
