#include "server/rpc/rpc_server.h"

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include <thread>
#include <vector>

#include "core/text.h"
#include "server/log.h"
#include "server/rpc/endpoint.h"

namespace kalmand {
namespace {

// More than the cores of a small machine, so that a long step leaves threads for the rest.
constexpr unsigned kLeastThreads = 4;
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

void Drain(grpc::ServerCompletionQueue& queue) {
  void* tag = nullptr;
  bool ok = false;
  while (queue.Next(&tag, &ok)) static_cast<Call::Operation*>(tag)->Complete(ok);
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
  std::unique_ptr<grpc::ServerCompletionQueue> queue;
  std::unique_ptr<grpc::Server> server;
  CallSet calls;
  std::vector<std::jthread> threads;
  int port = 0;
};

RpcServer::RpcServer(const std::string& address, Service& service)
    : parts_(std::make_unique<Parts>()) {
  grpc::EnableDefaultHealthCheckService(true);
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  grpc::ServerBuilder builder;
  Configure(builder);
  builder.AddListeningPort(address, grpc::InsecureServerCredentials(), &parts_->port);
  builder.RegisterService(&parts_->grpc);
  parts_->queue = builder.AddCompletionQueue();
  parts_->server = builder.BuildAndStart();
  if (!parts_->server) {
    parts_->queue->Shutdown();
    Drain(*parts_->queue);
    throw Error(Error::Code::kUnavailable,
                "cannot listen for gRPC at " + Quoted(address) + "; is another server there?");
  }
  parts_->server->GetHealthCheckService()->SetServingStatus(v1::Estimator::service_full_name(),
                                                            true);

  const Endpoint endpoint{parts_->grpc, *parts_->queue, parts_->calls, service};
  for (unsigned i = 0; i < std::max(kLeastThreads, std::thread::hardware_concurrency()); ++i) {
    ListenForUnaryCalls(endpoint);
    ListenForStream(endpoint);
    ListenForWatch(endpoint);
    parts_->threads.emplace_back(Drain, std::ref(*parts_->queue));
  }
}

// No operation may start on a queue that is shut down, so that comes after the last call ends.
RpcServer::~RpcServer() {
  parts_->server->GetHealthCheckService()->Shutdown();
  parts_->calls.Stop();
  parts_->server->Shutdown(std::chrono::system_clock::now() + kGrace);
  parts_->calls.WaitUntilEmpty();
  parts_->queue->Shutdown();
  parts_->threads.clear();
}

void RpcServer::SetServing(bool serving) {
  parts_->server->GetHealthCheckService()->SetServingStatus(serving);
}

int RpcServer::port() const { return parts_->port; }

}  // namespace kalmand
