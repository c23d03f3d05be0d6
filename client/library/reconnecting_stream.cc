#include "client/library/reconnecting_stream.h"

#include "common/rpc/connection.h"

namespace kalmand {

struct ReconnectingStream::Call {
  grpc::ClientContext context;
  std::unique_ptr<grpc::ClientReaderWriter<v1::StreamRequest, v1::StreamResponse>> messages;
};

ReconnectingStream::ReconnectingStream(std::shared_ptr<Connection> connection)
    : connection_(std::move(connection)) {}

ReconnectingStream::~ReconnectingStream() = default;

void ReconnectingStream::Run(const v1::StreamRequest& request, v1::StreamResponse& response) {
  if (!call_) {
    std::unique_lock lock(mutex_);
    call_ = std::make_unique<Call>();
    call_->context.set_wait_for_ready(true);
    connection_->Sign(call_->context);
    if (is_cancelled_) call_->context.TryCancel();
    lock.unlock();
    call_->messages = connection_->stub().Stream(&call_->context);
  }
  if (call_->messages->Write(request) && call_->messages->Read(&response)) {
    if (response.results_size() == request.batches_size()) return;
    throw Error(Error::Code::kOther, "the server's response does not match the request");
  }
  grpc::Status status = EndOfStream(call_->messages->Finish());
  // These are the operator's to put right, and the events must be kept until then.
  if (status.error_code() == grpc::RESOURCE_EXHAUSTED ||
      status.error_code() == grpc::UNAUTHENTICATED)
    status = {grpc::UNAVAILABLE, status.error_message()};
  const std::scoped_lock lock(mutex_);
  call_.reset();
  connection_->Fail(status);
}

void ReconnectingStream::Cancel() {
  const std::scoped_lock lock(mutex_);
  is_cancelled_ = true;
  if (call_) call_->context.TryCancel();
}

}  // namespace kalmand
