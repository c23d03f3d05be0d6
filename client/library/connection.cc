#include "client/library/connection.h"

#include <grpcpp/create_channel.h>

#include <thread>

#include "client/library/backoff.h"
#include "core/text.h"

namespace kalmand {
namespace {

constexpr std::chrono::milliseconds kCallTimeout = std::chrono::seconds(60);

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
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, static_cast<int>(Backoff::kLongest.count()));
  if (address.starts_with("127.") || address.starts_with("localhost:") ||
      address.starts_with("[::1]")) {
    arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  }
  return arguments;
}

}  // namespace

Connection::Connection(const std::string& address, std::chrono::milliseconds patience)
    : address_(address),
      patience_(patience),
      channel_(grpc::CreateCustomChannel(address, grpc::InsecureChannelCredentials(),
                                         ArgumentsFor(address))),
      stub_(v1::Estimator::NewStub(channel_)) {}

grpc::Status Connection::Persist(const std::function<grpc::Status(grpc::ClientContext&)>& call) {
  using std::chrono::system_clock;
  if (!was_reached_) NoteIfReached();
  const system_clock::time_point give_up = system_clock::now() + patience_;
  for (Backoff backoff;;) {
    grpc::ClientContext context;
    context.set_deadline(system_clock::now() + std::max(kCallTimeout, patience_));
    grpc::Status status = call(context);
    if (status.error_code() != grpc::UNAVAILABLE || !was_reached_) return status;
    std::this_thread::sleep_until(std::min(give_up, system_clock::now() + backoff.Next()));
    // A channel reconnects promptly only while something waits on it.
    if (system_clock::now() >= give_up || !channel_->WaitForConnected(give_up)) return status;
  }
}

void Connection::NoteIfReached() {
  const auto give_up = std::chrono::system_clock::now() + kCallTimeout;
  grpc_connectivity_state state = channel_->GetState(true);
  while ((state == GRPC_CHANNEL_IDLE || state == GRPC_CHANNEL_CONNECTING) &&
         channel_->WaitForStateChange(state, give_up)) {
    state = channel_->GetState(true);
  }
  if (state == GRPC_CHANNEL_READY) was_reached_ = true;
}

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
    case grpc::DATA_LOSS:
      throw Error(Error::Code::kDamaged, message);
    case grpc::UNAVAILABLE:
    case grpc::DEADLINE_EXCEEDED:
    case grpc::CANCELLED:
      throw Error(Error::Code::kUnavailable,
                  "kalmand at " + Quoted(address_) + " is unavailable: " + message);
    default:
      throw Error(Error::Code::kOther, "the call to " + Quoted(address_) + " failed: " + message);
  }
}

}  // namespace kalmand
