#pragma once

#include <grpcpp/completion_queue.h>
#include <grpcpp/generic/async_generic_service.h>

#include <chrono>
#include <exception>

#include "kalmand/v1/estimator.grpc.pb.h"
#include "server/rpc/call.h"
#include "server/sessions/service.h"

namespace kalmand {

// Stream takes raw bytes, since gRPC would report a malformed message as the stream's clean end.
// Watches send raw bytes, which their sessions serialise once for all of them.
using AsyncEstimator = v1::Estimator::WithRawMethod_WatchEstimates<
    v1::Estimator::WithRawMethod_Stream<v1::Estimator::AsyncService>>;

// What every call needs.
struct Endpoint {
  AsyncEstimator& grpc;
  grpc::AsyncGenericService& others;
  const std::atomic<bool>& is_serving;
  grpc::ServerCompletionQueue& queue;
  CallSet& calls;
  Service& service;
};

// Each begins to listen for one more call of its methods.
void ListenForUnaryCalls(const Endpoint& endpoint);
void ListenForStream(const Endpoint& endpoint);
void ListenForWatch(const Endpoint& endpoint);
void ListenForHealth(const Endpoint& endpoint);

grpc::Status StatusOf(const std::exception& failure);
grpc::Status StoppingStatus();

// Runs a handler, records its metrics, and turns what it throws into a status.
template <typename Handler>
grpc::Status Handle(const Endpoint& endpoint, Method method, const Handler& handler) {
  const auto start = std::chrono::steady_clock::now();
  grpc::Status status;
  try {
    handler();
  } catch (const std::exception& failure) {
    status = StatusOf(failure);
  }
  const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
  endpoint.service.metrics().ObserveRequest(method, !status.ok(), taken.count());
  return status;
}

}  // namespace kalmand
