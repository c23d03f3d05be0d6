#include "server/rpc/rpc_server.h"

#include <grpcpp/resource_quota.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include <deque>
#include <thread>
#include <vector>

#include "common/process/settings.h"
#include "server/net/acceptor.h"
#include "server/rpc/completion_threads.h"
#include "server/rpc/endpoint.h"
#include "server/rpc/security.h"

namespace kalmand {
namespace {

// Calls of each method that a queue can accept at once.
constexpr int kListeners = 2;
// How long a stopping server waits for clients to take their last replies.
constexpr auto kGrace = std::chrono::seconds(1);

void Configure(const SessionContext& context, grpc::ServerBuilder& builder) {
  builder.SetMaxReceiveMessageSize(Limits::kMessageBytes);
  // ParseRequest does it, within that size.
  builder.AddChannelArgument(GRPC_ARG_ENABLE_PER_MESSAGE_DECOMPRESSION, 0);
  // Of messages in transit.
  grpc::ResourceQuota quota;
  builder.SetResourceQuota(quota.Resize(
      static_cast<std::size_t>(std::clamp(context.memory.most_bytes() / 2, 256e6, 1e15))));
  builder.AddChannelArgument(GRPC_ARG_SERVER_HANDSHAKE_TIMEOUT_MS, 10'000);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, 10'000);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, 20'000);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  // Below the client library's period, or its pings would count as abuse.
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS, 5'000);
}

}  // namespace

struct RpcServer::Parts {
  explicit Parts(const TransportOptions& options)
      : acceptor(options.address, "gRPC", options.most_connections) {}

  Acceptor acceptor;
  AsyncEstimator grpc;
  grpc::AsyncGenericService others;
  std::atomic<bool> is_serving = true;
  // One for each core. gRPC deals the connections out among them.
  std::vector<std::unique_ptr<grpc::ServerCompletionQueue>> queues;
  std::unique_ptr<grpc::Server> server;
  CallSet calls;
  std::deque<CompletionThreads> completion_threads;
  std::unique_ptr<grpc::experimental::ExternalConnectionAcceptor> intake;
};

RpcServer::RpcServer(const TransportOptions& options) : parts_(std::make_unique<Parts>(options)) {
  SkipDeadlockDetection();
  KeepGrpcRunning();
  grpc::ServerBuilder builder;
  Configure(options.service.context(), builder);
  parts_->intake = builder.experimental().AddExternalConnectionAcceptor(
      grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD,
      CredentialsOf(options.certificates));
  builder.RegisterService(&parts_->grpc);
  builder.RegisterAsyncGenericService(&parts_->others);
  parts_->queues.resize(std::max(1U, std::thread::hardware_concurrency()));
  for (auto& queue : parts_->queues) queue = builder.AddCompletionQueue();
  parts_->server = builder.BuildAndStart();
  for (const auto& queue : parts_->queues) parts_->completion_threads.emplace_back(*queue);
  if (!parts_->server) {
    throw Error(Error::Code::kUnavailable, "gRPC cannot start; it takes keys of RSA and P-256");
  }
  for (const auto& queue : parts_->queues) {
    const Endpoint endpoint{parts_->grpc,  parts_->others,  parts_->is_serving, *queue,
                            parts_->calls, options.service, options.admission};
    for (int i = 0; i < kListeners; ++i) {
      ListenForUnaryCalls(endpoint);
      ListenForStream(endpoint);
      ListenForWatch(endpoint);
      ListenForStandardCalls(endpoint);
    }
  }
  parts_->acceptor.Start([this](int socket, const std::string& /*peer*/) {
    grpc::experimental::ExternalConnectionAcceptor::NewConnectionParameters connection;
    connection.fd = socket;
    parts_->intake->HandleNewConnection(&connection);
  });
}

// No operation may start on a queue that is shut down, so that comes after the last call ends.
RpcServer::~RpcServer() {
  parts_->is_serving = false;
  parts_->acceptor.Stop();
  parts_->calls.Stop();
  parts_->server->Shutdown(std::chrono::system_clock::now() + kGrace);
  parts_->calls.WaitUntilEmpty();
}

void RpcServer::SetServing(bool serving) { parts_->is_serving = serving; }

int RpcServer::port() const { return parts_->acceptor.port(); }

}  // namespace kalmand
