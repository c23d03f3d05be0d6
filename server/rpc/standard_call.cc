// gRPC's standard health and reflection services, and the answer to every unknown method. gRPC's
// own health service would start callback threads, which take a third of all reads from the queues'
// threads and then have to hand them over. Its own reflection has no v1.
#include "grpc/health/v1/health.pb.h"
#include "server/rpc/reflection.h"
#include "server/rpc/request_parser.h"
#include "server/rpc/streaming_call.h"

namespace kalmand {
namespace {

using HealthResponse = grpc::health::v1::HealthCheckResponse;

class StandardCall final
    : public StreamingCall<grpc::GenericServerAsyncReaderWriter, grpc::GenericServerContext> {
 public:
  explicit StandardCall(const Endpoint& endpoint) : StreamingCall(endpoint, std::nullopt) {}

 private:
  enum class Kind { kUnknown, kCheck, kWatch, kReflection };

  static Kind KindOf(const std::string& method) {
    if (method == "/grpc.health.v1.Health/Check") return Kind::kCheck;
    if (method == "/grpc.health.v1.Health/Watch") return Kind::kWatch;
    if (method == "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo" ||
        method == "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo") {
      return Kind::kReflection;
    }
    return Kind::kUnknown;
  }

  void Request() override {
    context().AsyncNotifyWhenDone(done_.Start());
    endpoint().others.RequestCall(&context(), &transport(), &endpoint().queue, &endpoint().queue,
                                  accept_.Start());
  }

  void OnAccept(bool ok) {
    if (!ok) return done_.Abandon();
    ListenForStandardCalls(endpoint());
    kind_ = KindOf(context().method());
    Open(kind_ == Kind::kReflection ? Admission::Place::kCall : Admission::Place::kProbe);
  }

  void Proceed() override {
    if (kind_ == Kind::kUnknown)
      return Finish({grpc::UNIMPLEMENTED, "the server has no such method"});
    if (is_known_) return TellHealth(*is_known_);
    transport().Read(&incoming_, read_.Start());
  }

  void OnRead(bool ok) {
    if (!is_open()) return;
    if (!ok && kind_ == Kind::kReflection) return Finish(grpc::Status::OK);
    if (!ok) return Finish({grpc::INVALID_ARGUMENT, "request: is missing"});
    // Anyone may probe, so a few bytes must not buy much of this thread's time.
    if (LooksCompressed(incoming_)) return work_.Offload(pass().client(), [this] { Parse(); });
    Parse();
    OnParsed();
  }

  void Parse() {
    status_ = Attempt([&] {
      (void)pass().grant();  // Its token may have been withdrawn.
      if (kind_ == Kind::kReflection) return ParseRequest(incoming_, question_);
      ParseRequest(incoming_, check_);
    });
  }

  void OnParsed() {
    if (!is_open()) return;
    if (!status_.ok()) return Finish(status_);
    if (kind_ == Kind::kReflection) return Send(Reflect(question_));
    is_known_ = check_.service().empty() || check_.service() == v1::Estimator::service_full_name();
    Proceed();
  }

  void TellHealth(bool is_known) {
    if (client_left_ || (kind_ == Kind::kCheck && sent_ != HealthResponse::UNKNOWN))
      return Finish(grpc::Status::OK);
    if (kind_ == Kind::kCheck && !is_known)
      return Finish({grpc::NOT_FOUND, "the server has no such service"});
    HealthResponse response;
    response.set_status(!is_known               ? HealthResponse::SERVICE_UNKNOWN
                        : endpoint().is_serving ? HealthResponse::SERVING
                                                : HealthResponse::NOT_SERVING);
    if (std::exchange(sent_, response.status()) == response.status()) {
      return Pause(std::chrono::milliseconds(200));
    }
    Send(response);
  }

  void Send(const google::protobuf::Message& response) {
    const grpc::Slice bytes(response.SerializeAsString());
    Write(grpc::ByteBuffer(&bytes, 1));
  }

  Kind kind_ = Kind::kUnknown;
  grpc::ByteBuffer incoming_;
  grpc::Status status_;
  grpc::reflection::v1::ServerReflectionRequest question_;
  grpc::health::v1::HealthCheckRequest check_;
  std::optional<bool> is_known_;  // Of the service that a check names, once that is read.
  HealthResponse::ServingStatus sent_ = HealthResponse::UNKNOWN;
  bool client_left_ = false;
  Operation accept_{*this, [this](bool ok) { OnAccept(ok); }};
  Operation read_{*this, [this](bool ok) { OnRead(ok); }};
  Operation work_{*this, [this](bool /*ok*/) { OnParsed(); }};
  Operation done_{*this, [this](bool /*ok*/) { client_left_ = true; }};
};

}  // namespace

void ListenForStandardCalls(const Endpoint& endpoint) {
  endpoint.calls.Start(std::make_unique<StandardCall>(endpoint));
}

}  // namespace kalmand
