#include "common/rpc/connection.h"

#include <grpcpp/create_channel.h>

#include <thread>

#include "common/files/text_file.h"
#include "common/rpc/backoff.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

constexpr std::chrono::milliseconds kCallTimeout = std::chrono::seconds(60);

grpc::ChannelArguments ArgumentsFor(const std::string& address, const Credentials& credentials) {
  grpc::ChannelArguments arguments;
  if (!credentials.server_name.empty()) arguments.SetSslTargetNameOverride(credentials.server_name);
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

std::string PemIn(const std::string& path, std::string_view kind) {
  if (path.empty()) return {};
  std::string text = TextFile(path).ReadRest();
  if (text.find(std::string(kind) + "-----") == std::string::npos)
    Reject(Printable(path), "has no " + std::string(kind) + " in PEM");
  return text;
}

std::shared_ptr<grpc::ChannelCredentials> TransportFor(const Credentials& credentials) {
  if (credentials.cert_file.empty() != credentials.key_file.empty()) {
    Reject("TLS", "a client's certificate and its key go together");
  }
  if (!credentials.tls &&
      (credentials.ca_file + credentials.cert_file + credentials.server_name).empty()) {
    return grpc::InsecureChannelCredentials();
  }
  return grpc::SslCredentials({.pem_root_certs = PemIn(credentials.ca_file, "CERTIFICATE"),
                               .pem_private_key = PemIn(credentials.key_file, "PRIVATE KEY"),
                               .pem_cert_chain = PemIn(credentials.cert_file, "CERTIFICATE")});
}

// gRPC would end the process at a header with any other character.
const std::string& CheckedToken(const std::string& token) {
  if (!std::ranges::all_of(token, [](char c) { return c > ' ' && c <= '~'; }))
    Reject("token", "must be ASCII, with no spaces or line ends");
  return token;
}

}  // namespace

Connection::Connection(const std::string& address, std::chrono::milliseconds patience,
                       const Credentials& credentials)
    : address_(address),
      token_(CheckedToken(credentials.token)),
      patience_(patience),
      channel_(grpc::CreateCustomChannel(address, TransportFor(credentials),
                                         ArgumentsFor(address, credentials))),
      stub_(v1::Estimator::NewStub(channel_)) {}

void Connection::Sign(grpc::ClientContext& context) const {
  if (!token_.empty()) context.AddMetadata("authorization", "Bearer " + token_);
}

grpc::Status Connection::Persist(const std::function<grpc::Status(grpc::ClientContext&)>& call) {
  using std::chrono::system_clock;
  if (!was_reached_) NoteIfReached();
  const system_clock::time_point give_up = system_clock::now() + patience_;
  for (Backoff backoff;;) {
    grpc::ClientContext context;
    Sign(context);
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
  const bool hung_up = !was_reached_ && (message.find("Socket closed") != std::string::npos ||
                                         message.find("reset by peer") != std::string::npos);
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
    case grpc::UNAUTHENTICATED:
      throw Error(Error::Code::kUnauthenticated, message);
    case grpc::PERMISSION_DENIED:
      throw Error(Error::Code::kDenied, message);
    case grpc::RESOURCE_EXHAUSTED:
      throw Error(Error::Code::kLimit, message);
    case grpc::UNAVAILABLE:
    case grpc::DEADLINE_EXCEEDED:
    case grpc::CANCELLED:
      throw Error(
          Error::Code::kUnavailable,
          "kalmand at " + Quoted(address_) + " is unavailable: " + message +
              (hung_up
                   ? "; it may need TLS or a client certificate, or have no room for a connection"
                   : ""));
    default:
      throw Error(Error::Code::kOther, "the call to " + Quoted(address_) + " failed: " + message);
  }
}

}  // namespace kalmand
