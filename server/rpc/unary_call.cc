#include "server/rpc/completion_threads.h"
#include "server/rpc/endpoint.h"
#include "server/rpc/request_parser.h"

namespace kalmand {
namespace {

template <typename Request, typename Response>
struct UnaryMethod {
  Method method;
  int index;  // In the service.
  void (Service::*handle)(const Grant&, const Request&, Response&);
};

template <typename In, typename Out>
class UnaryCall final : public Call {
 public:
  UnaryCall(const Endpoint& endpoint, const UnaryMethod<In, Out>& method)
      : Call(endpoint.calls), endpoint_(endpoint), method_(method) {}

 private:
  void Request() override {
    endpoint_.grpc.RequestAsyncUnary(method_.index, &context_, &incoming_, &writer_,
                                     &endpoint_.queue, &endpoint_.queue, accept_.Start());
  }

  void OnAccept(bool ok) {
    if (!ok) return;
    endpoint_.calls.Start(std::make_unique<UnaryCall>(endpoint_, method_));
    status_ = TryToAdmit(endpoint_, Admission::Place::kCall, method_.method, context_, pass_);
    if (!pass_) return Reply();
    if (!LooksCompressed(incoming_)) {
      if (!Parse()) return Reply();
      if (CompletionThreads::IsStandby() || !endpoint_.service.IsQuick(request_))
        return work_.Offload(pass_->client(), [this] { Work(); });
      Work();
      return Reply();
    }
    work_.Offload(pass_->client(), [this] {
      if (Parse()) Work();
    });
  }

  // Returns false if the call has failed.
  bool Parse() {
    status_ = Attempt([&] { ParseRequest(incoming_, request_); });
    if (!status_.ok()) {
      endpoint_.service.metrics().ObserveRequest(method_.method, true, 0);
      return false;
    }
    if constexpr (std::is_same_v<In, v1::ApplyRequest>) {
      pass_->Charge(static_cast<std::size_t>(
          std::min(request_.batch().events_size(), Limits::kEventsInRequest)));
    }
    if constexpr (std::is_same_v<In, v1::ForwardRequest>) {
      pass_->Charge(
          std::min<std::size_t>(CountEvents(request_.batches()), Limits::kEventsInRequest));
    }
    return true;
  }

  void Work() {
    status_ = Handle(endpoint_, method_.method, [&] {
      RequireRunning(endpoint_);
      (endpoint_.service.*method_.handle)(pass_->grant(), request_, response_);
    });
  }

  void Reply() { writer_.Finish(response_, status_, finish_.Start()); }

  Endpoint endpoint_;
  UnaryMethod<In, Out> method_;
  std::optional<Admission::Pass> pass_;
  grpc::ServerContext context_;
  grpc::ByteBuffer incoming_;
  In request_;
  Out response_;
  grpc::Status status_;
  grpc::ServerAsyncResponseWriter<Out> writer_{&context_};
  Operation accept_{*this, [this](bool ok) { OnAccept(ok); }};
  Operation work_{*this, [this](bool /*ok*/) { Reply(); }};
  Operation finish_{*this, [](bool /*ok*/) {}};
};

// Each method has a request type of its own.
int IndexOfMethod(const google::protobuf::Descriptor* request) {
  const google::protobuf::ServiceDescriptor& service = *request->file()->service(0);
  int index = 0;
  while (service.method(index)->input_type() != request) ++index;
  return index;
}

template <typename In, typename Out>
void Listen(const Endpoint& endpoint, Method method,
            void (Service::*handle)(const Grant&, const In&, Out&)) {
  endpoint.calls.Start(std::make_unique<UnaryCall<In, Out>>(
      endpoint, UnaryMethod<In, Out>{method, IndexOfMethod(In::descriptor()), handle}));
}

}  // namespace

void ListenForUnaryCalls(const Endpoint& endpoint) {
  Listen(endpoint, Method::kCreateSession, &Service::CreateSession);
  Listen(endpoint, Method::kGetSession, &Service::GetSession);
  Listen(endpoint, Method::kListSessions, &Service::ListSessions);
  Listen(endpoint, Method::kDeleteSession, &Service::DeleteSession);
  Listen(endpoint, Method::kApply, &Service::Apply);
  Listen(endpoint, Method::kGetEstimate, &Service::GetEstimate);
  Listen(endpoint, Method::kGetHistory, &Service::GetHistory);
  Listen(endpoint, Method::kAnalyzeModel, &Service::AnalyzeModel);
  Listen(endpoint, Method::kListModels, &Service::ListModels);
  Listen(endpoint, Method::kGetGroup, &Service::GetGroup);
  Listen(endpoint, Method::kForward, &Service::Forward);
  Listen(endpoint, Method::kSetLabels, &Service::SetLabels);
  Listen(endpoint, Method::kGetServer, &Service::GetServer);
}

}  // namespace kalmand
