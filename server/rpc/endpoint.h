// What gRPC calls share: admission, statuses and metrics.
#pragma once

#include <grpcpp/completion_queue.h>
#include <grpcpp/generic/async_generic_service.h>

#include <exception>

#include "kalmand/v1/estimator.grpc.pb.h"
#include "server/access/admission.h"
#include "server/rpc/call.h"
#include "server/sessions/service.h"

namespace kalmand {

// Every call takes raw bytes, for ParseRequest. Watches also send raw bytes, which their sessions
// serialise once for all of them.
class AsyncEstimator : public v1::Estimator::WithRawMethod_WatchEstimates<
                           v1::Estimator::WithRawMethod_Stream<v1::Estimator::AsyncService>> {
 public:
  using grpc::Service::RequestAsyncUnary;
};

// What every call needs.
struct Endpoint {
  AsyncEstimator& grpc;
  grpc::AsyncGenericService& others;
  const std::atomic<bool>& is_serving;
  grpc::ServerCompletionQueue& queue;
  CallSet& calls;
  Service& service;
  Admission& admission;
};

// Each begins to listen for one more call of its methods.
void ListenForUnaryCalls(const Endpoint& endpoint);
void ListenForStream(const Endpoint& endpoint);
void ListenForWatch(const Endpoint& endpoint);
void ListenForStandardCalls(const Endpoint& endpoint);

grpc::Status StatusOf(const std::exception& failure);
grpc::Status StoppingStatus();
// Throws Error at a stop, so that work which was queued does not hold that up.
void RequireRunning(const Endpoint& endpoint);

// Turns what the action throws into a status.
template <typename Action>
grpc::Status Attempt(const Action& action) try {
  action();
  return grpc::Status::OK;
} catch (const std::exception& failure) {
  return StatusOf(failure);
}

// The same, and records its metrics.
template <typename Handler>
grpc::Status Handle(const Endpoint& endpoint, Method method, const Handler& handler) {
  return Attempt([&] { endpoint.service.metrics().Time(method, handler); });
}

// Fills `pass`, or gives the refusal.
grpc::Status TryToAdmit(const Endpoint& endpoint, Admission::Place place,
                        std::optional<Method> method, const grpc::ServerContextBase& context,
                        std::optional<Admission::Pass>& pass);

}  // namespace kalmand
