#include "common/rpc/connection.h"

#include <arpa/inet.h>
#include <grpcpp/create_channel.h>

#include <thread>

#include "common/files/text_file.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

constexpr std::chrono::milliseconds kCallTimeout = std::chrono::seconds(60);

// In any of the forms of address that gRPC takes.
bool NamesLoopback(std::string address) {
  for (char& c : address) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  if (address.starts_with("dns:") || address.starts_with("ipv4:") || address.starts_with("ipv6:"))
    address.erase(0, address.find_first_not_of('/', address.find(':') + 1));
  const std::string host = address.substr(0, address.find(':'));
  in_addr number{};
  return address.starts_with("[::1]") || host == "localhost" ||
         (host.starts_with("127.") && inet_pton(AF_INET, host.c_str(), &number) == 1);
}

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
  // A proxy's loopback is not ours.
  if (NamesLoopback(address)) arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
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

// What a proxy did to a call, as the server would have put it. The Python client does the same.
grpc::Status PastProxy(const grpc::Status& status) {
  const std::string text = status.error_message();
  const auto says = [&](const char* words) { return text.find(words) != std::string::npos; };
  if (status.error_code() == grpc::UNKNOWN && says("status: 413"))
    return {grpc::RESOURCE_EXHAUSTED, "a proxy refused the request as too large (HTTP 413)"};
  if (status.error_code() == grpc::UNKNOWN || status.error_code() == grpc::CANCELLED ||
      (status.error_code() == grpc::INTERNAL && says("RST_STREAM"))) {
    return {grpc::UNAVAILABLE, text};
  }
  return status;
}

// gRPC 1.51 allocates between connect() and reading errno. Among many new threads, malloc may leave
// ENOENT there, which no TCP connection gives. That says nothing against the address.
bool HasLostErrno(const grpc::Status& status) {
  const std::string text = status.error_message();
  return text.starts_with("failed to connect") && text.find(" ipv") != std::string::npos &&
         text.ends_with("No such file or directory");
}

}  // namespace

grpc::Status EndOfStream(const grpc::Status& status) {
  if (status.ok()) return {grpc::UNAVAILABLE, "the server ended the stream"};
  if (status.error_code() == grpc::INTERNAL) return {grpc::UNAVAILABLE, status.error_message()};
  return PastProxy(status);
}

bool Connection::Retries::AwaitNext(const grpc::Status& status) {
  using std::chrono::system_clock;
  if (status.error_code() != grpc::UNAVAILABLE || !connection_.was_reached_) return false;
  std::this_thread::sleep_until(std::min(give_up_, system_clock::now() + backoff_.Next()));
  // A channel reconnects promptly only while something waits on it.
  return system_clock::now() < give_up_ && connection_.channel_->WaitForConnected(give_up_);
}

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
  if (!was_reached_) NoteIfReached();
  for (Retries retries(*this);;) {
    grpc::ClientContext context;
    Sign(context);
    context.set_deadline(std::chrono::system_clock::now() + std::max(kCallTimeout, patience_));
    grpc::Status status = call(context);
    if (HasLostErrno(status)) was_reached_ = true;
    if (!retries.AwaitNext(PastProxy(status))) return status;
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

void Connection::Fail(const grpc::Status& failure) const {
  const grpc::Status status = PastProxy(failure);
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
