// The standard grpc.health.v1.Health service, and the answer to every unknown method. gRPC's own
// health service would start callback threads, which take a third of all reads from the queues'
// threads and then have to hand them over.
#include <google/protobuf/wrappers.pb.h>

#include "server/rpc/streaming_call.h"

namespace kalmand {
namespace {

// On the wire, these are the same as the service's own messages.
using HealthRequest = google::protobuf::StringValue;
using HealthResponse = google::protobuf::Int32Value;
constexpr int kServing = 1;
constexpr int kNotServing = 2;
constexpr int kUnknownService = 3;

class HealthCall final
    : public StreamingCall<grpc::GenericServerAsyncReaderWriter, grpc::GenericServerContext> {
 public:
  explicit HealthCall(const Endpoint& endpoint) : StreamingCall(endpoint, std::nullopt) {}

 private:
  void Request() override {
    context().AsyncNotifyWhenDone(done_.Start());
    endpoint().others.RequestCall(&context(), &transport(), &endpoint().queue, &endpoint().queue,
                                  accept_.Start());
  }

  void OnAccept(bool ok) {
    if (!ok) return done_.Abandon();
    ListenForHealth(endpoint());
    watches_ = context().method() == "/grpc.health.v1.Health/Watch";
    Open();
  }

  void Proceed() override {
    if (!watches_ && context().method() != "/grpc.health.v1.Health/Check") {
      return Finish({grpc::UNIMPLEMENTED, "the server has no such method"});
    }
    if (!is_known_) return transport().Read(&incoming_, read_.Start());
    if (client_left_ || (!watches_ && sent_ != 0)) return Finish(grpc::Status::OK);
    if (!watches_ && !*is_known_)
      return Finish({grpc::NOT_FOUND, "the server has no such service"});
    HealthResponse response;
    response.set_value(!*is_known_             ? kUnknownService
                       : endpoint().is_serving ? kServing
                                               : kNotServing);
    if (std::exchange(sent_, response.value()) == response.value()) {
      return Pause(std::chrono::milliseconds(200));
    }
    const grpc::Slice bytes(response.SerializeAsString());
    Write(grpc::ByteBuffer(&bytes, 1));
  }

  void OnRead(bool ok) {
    if (!is_open()) return;
    HealthRequest request;
    if (!ok || !grpc::SerializationTraits<HealthRequest>::Deserialize(&incoming_, &request).ok()) {
      return Finish({grpc::INVALID_ARGUMENT, "request: not a HealthCheckRequest"});
    }
    is_known_ = request.value().empty() || request.value() == v1::Estimator::service_full_name();
    Proceed();
  }

  grpc::ByteBuffer incoming_;
  std::optional<bool> is_known_;  // Of the service that it names, once that is read.
  int sent_ = 0;
  bool watches_ = false;
  bool client_left_ = false;
  Operation accept_{*this, [this](bool ok) { OnAccept(ok); }};
  Operation read_{*this, [this](bool ok) { OnRead(ok); }};
  Operation done_{*this, [this](bool /*ok*/) { client_left_ = true; }};
};

}  // namespace

void ListenForHealth(const Endpoint& endpoint) {
  endpoint.calls.Start(std::make_unique<HealthCall>(endpoint));
}

}  // namespace kalmand
