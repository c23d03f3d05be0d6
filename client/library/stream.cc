#include <optional>

#include "common/rpc/connection.h"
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
  call_->connection->Sign(call_->context);
  call_->messages = call_->connection->stub().Stream(&call_->context);
}

Stream::Stream(Stream&& other) noexcept = default;
Stream& Stream::operator=(Stream&& other) noexcept = default;
Stream::~Stream() = default;

void Stream::Write(const v1::StreamRequest& request) { call_->messages->Write(request); }

void Stream::Read(v1::StreamResponse& response) {
  if (!call_->end) {
    if (call_->messages->Read(&response)) return;
    call_->end = EndOfStream(call_->messages->Finish());
  }
  call_->connection->Fail(*call_->end);
}

}  // namespace kalmand
