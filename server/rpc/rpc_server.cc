#include "server/rpc/rpc_server.h"

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include <deque>
#include <thread>
#include <vector>

#include "client/library/grpc_setup.h"
#include "core/text.h"
#include "server/log.h"
#include "server/rpc/endpoint.h"
#include "server/rpc/pumps.h"

namespace kalmand {
namespace {

// Calls of each method that a queue can accept at once.
constexpr int kListeners = 2;
// How long a stopping server waits for clients to take their last replies.
constexpr auto kGrace = std::chrono::seconds(1);

void Configure(grpc::ServerBuilder& builder) {
  // A second server would otherwise share the port, with none of the sessions.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, 10'000);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, 20'000);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  // Below the client library's period, or its pings would count as abuse.
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS, 5'000);
}

}  // namespace

grpc::Status StatusOf(const std::exception& failure) {
  const auto* const error = dynamic_cast<const Error*>(&failure);
  switch (error == nullptr ? Error::Code::kOther : error->code()) {
    case Error::Code::kInvalid:
      return {grpc::INVALID_ARGUMENT, failure.what()};
    case Error::Code::kNumeric:
      return {grpc::FAILED_PRECONDITION, failure.what()};
    case Error::Code::kTooLate:
    case Error::Code::kTooFarAhead:
      return {grpc::OUT_OF_RANGE, failure.what()};
    case Error::Code::kNotFound:
      return {grpc::NOT_FOUND, failure.what()};
    case Error::Code::kConflict:
      return {grpc::ALREADY_EXISTS, failure.what()};
    case Error::Code::kUnavailable:
      return {grpc::UNAVAILABLE, failure.what()};
    case Error::Code::kDamaged:
      return {grpc::DATA_LOSS, failure.what()};
    case Error::Code::kOutOfSequence:
    case Error::Code::kFull:
    case Error::Code::kOther:
      break;
  }
  LogError("a call failed: " + Printable(failure.what()));
  return {grpc::INTERNAL, failure.what()};
}

grpc::Status StoppingStatus() { return {grpc::UNAVAILABLE, "the server is stopping"}; }

struct RpcServer::Parts {
  AsyncEstimator grpc;
  grpc::AsyncGenericService others;
  std::atomic<bool> is_serving = true;
  // One for each core. gRPC deals the connections out among them.
  std::vector<std::unique_ptr<grpc::ServerCompletionQueue>> queues;
  std::unique_ptr<grpc::Server> server;
  CallSet calls;
  std::deque<Pumps> pumps;
  int port = 0;
};

RpcServer::RpcServer(const std::string& address, Service& service)
    : parts_(std::make_unique<Parts>()) {
  SkipDeadlockDetection();
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  grpc::ServerBuilder builder;
  Configure(builder);
  builder.AddListeningPort(address, grpc::InsecureServerCredentials(), &parts_->port);
  builder.RegisterService(&parts_->grpc);
  builder.RegisterAsyncGenericService(&parts_->others);
  parts_->queues.resize(std::max(1U, std::thread::hardware_concurrency()));
  for (auto& queue : parts_->queues) queue = builder.AddCompletionQueue();
  parts_->server = builder.BuildAndStart();
  for (const auto& queue : parts_->queues) parts_->pumps.emplace_back(*queue);
  if (!parts_->server) {
    throw Error(Error::Code::kUnavailable,
                "cannot listen for gRPC at " + Quoted(address) + "; is another server there?");
  }
  for (const auto& queue : parts_->queues) {
    const Endpoint endpoint{parts_->grpc, parts_->others, parts_->is_serving,
                            *queue,       parts_->calls,  service};
    for (int i = 0; i < kListeners; ++i) {
      ListenForUnaryCalls(endpoint);
      ListenForStream(endpoint);
      ListenForWatch(endpoint);
      ListenForHealth(endpoint);
    }
  }
}

// No operation may start on a queue that is shut down, so that comes after the last call ends.
RpcServer::~RpcServer() {
  parts_->is_serving = false;
  parts_->calls.Stop();
  parts_->server->Shutdown(std::chrono::system_clock::now() + kGrace);
  parts_->calls.WaitUntilEmpty();
}

void RpcServer::SetServing(bool serving) { parts_->is_serving = serving; }

int RpcServer::port() const { return parts_->port; }

}  // namespace kalmand
