#include "server/rpc/endpoint.h"

#include "common/runtime/log.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

// Throws Error if the call may not go on.
Admission::Pass Admit(Admission& admission, Admission::Place place,
                      const grpc::ServerContextBase& context) {
  const auto& headers = context.client_metadata();
  // Over TLS, a browser can be made to post to this port.
  if (!admission.wants_tokens() && place != Admission::Place::kProbe &&
      headers.contains("origin")) {
    throw Error(Error::Code::kDenied, "a server with no tokens takes no calls from web pages");
  }
  const auto token = headers.find("authorization");
  std::string peer = context.peer();
  peer.resize(std::min(peer.size(), peer.rfind(':')));
  return admission.Admit(
      place,
      token == headers.end() ? "" : std::string_view(token->second.data(), token->second.size()),
      peer);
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
    case Error::Code::kUnauthenticated:
      return {grpc::UNAUTHENTICATED, failure.what()};
    case Error::Code::kDenied:
      return {grpc::PERMISSION_DENIED, failure.what()};
    case Error::Code::kLimit:
      return {grpc::RESOURCE_EXHAUSTED, failure.what()};
    case Error::Code::kRevised:
    case Error::Code::kOutOfSequence:
    case Error::Code::kFull:
    case Error::Code::kOther:
      break;
  }
  LogError("a call failed: " + Printable(failure.what()));
  return {grpc::INTERNAL, failure.what()};
}

grpc::Status StoppingStatus() { return {grpc::UNAVAILABLE, "the server is stopping"}; }

void RequireRunning(const Endpoint& endpoint) {
  if (endpoint.calls.stopping())
    throw Error(Error::Code::kUnavailable, StoppingStatus().error_message());
}

grpc::Status TryToAdmit(const Endpoint& endpoint, Admission::Place place,
                        std::optional<Method> method, const grpc::ServerContextBase& context,
                        std::optional<Admission::Pass>& pass) {
  grpc::Status status = Attempt([&] { pass.emplace(Admit(endpoint.admission, place, context)); });
  if (!status.ok() && method) endpoint.service.metrics().ObserveRequest(*method, true, 0);
  return status;
}

}  // namespace kalmand
