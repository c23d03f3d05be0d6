#include "client/library/connection.h"

#include <grpcpp/create_channel.h>

#include "core/text.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

grpc::ChannelArguments ArgumentsFor(const std::string& address) {
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);
  // Otherwise gRPC shares one connection among all channels to an address.
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  // A vanished server is noticed within 30 s, and a shorter break in the network is survived.
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 10'000);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, 20'000);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 2'000);
  if (address.starts_with("127.") || address.starts_with("localhost:") ||
      address.starts_with("[::1]")) {
    arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  }
  return arguments;
}

}  // namespace

Connection::Connection(const std::string& address)
    : address_(address),
      stub_(v1::Estimator::NewStub(grpc::CreateCustomChannel(
          address, grpc::InsecureChannelCredentials(), ArgumentsFor(address)))) {}

void Connection::Fail(const grpc::Status& status) const {
  const std::string message = Printable(status.error_message());
  switch (status.error_code()) {
    case grpc::INVALID_ARGUMENT:
    case grpc::OUT_OF_RANGE:
      throw Error(Error::Code::kInvalid, message);
    case grpc::FAILED_PRECONDITION:
      throw Error(Error::Code::kNumeric, message);
    case grpc::NOT_FOUND:
      throw Error(Error::Code::kNotFound, message);
    case grpc::ALREADY_EXISTS:
      throw Error(Error::Code::kConflict, message);
    case grpc::UNAVAILABLE:
    case grpc::DEADLINE_EXCEEDED:
    case grpc::CANCELLED:
      throw Error(Error::Code::kUnavailable,
                  "no answer from kalmand at " + Quoted(address_) + ": " + message);
    default:
      throw Error(Error::Code::kOther, "the call to " + Quoted(address_) + " failed: " + message);
  }
}

}  // namespace kalmand
