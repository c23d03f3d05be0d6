#include "server/rpc/completion_threads.h"
#include "server/rpc/endpoint.h"

namespace kalmand {
namespace {

template <typename Request, typename Response>
struct UnaryMethod {
  Method method;
  void (AsyncEstimator::*request)(grpc::ServerContext*, Request*,
                                  grpc::ServerAsyncResponseWriter<Response>*,
                                  grpc::CompletionQueue*, grpc::ServerCompletionQueue*, void*);
  void (Service::*handle)(const Grant&, const Request&, Response&);
};

template <typename In, typename Out>
class UnaryCall final : public Call {
 public:
  UnaryCall(const Endpoint& endpoint, const UnaryMethod<In, Out>& method)
      : Call(endpoint.calls), endpoint_(endpoint), method_(method) {}

 private:
  void Request() override {
    (endpoint_.grpc.*method_.request)(&context_, &request_, &writer_, &endpoint_.queue,
                                      &endpoint_.queue, accept_.Start());
  }

  void OnAccept(bool ok) {
    if (!ok) return;
    endpoint_.calls.Start(std::make_unique<UnaryCall>(endpoint_, method_));
    status_ = TryToAdmit(endpoint_, Admission::Place::kCall, method_.method, context_, pass_);
    if (!pass_) return Reply();
    if constexpr (std::is_same_v<In, v1::ApplyRequest>) {
      pass_->Charge(static_cast<std::size_t>(
          std::min(request_.batch().events_size(), Limits::kEventsInRequest)));
    }
    if constexpr (std::is_same_v<In, v1::ForwardRequest>) {
      pass_->Charge(
          std::min<std::size_t>(CountEvents(request_.batches()), Limits::kEventsInRequest));
    }
    if (CompletionThreads::IsStandby() || !endpoint_.service.IsQuick(request_))
      return work_.Offload(pass_->client(), [this] { Work(); });
    Work();
    Reply();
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
  In request_;
  Out response_;
  grpc::Status status_;
  grpc::ServerAsyncResponseWriter<Out> writer_{&context_};
  Operation accept_{*this, [this](bool ok) { OnAccept(ok); }};
  Operation work_{*this, [this](bool /*ok*/) { Reply(); }};
  Operation finish_{*this, [](bool /*ok*/) {}};
};

template <typename In, typename Out>
void Listen(const Endpoint& endpoint, Method method,
            void (Service::*handle)(const Grant&, const In&, Out&),
            decltype(UnaryMethod<In, Out>::request) request) {
  endpoint.calls.Start(std::make_unique<UnaryCall<In, Out>>(
      endpoint, UnaryMethod<In, Out>{method, request, handle}));
}

}  // namespace

void ListenForUnaryCalls(const Endpoint& endpoint) {
  using Grpc = AsyncEstimator;
  Listen(endpoint, Method::kCreateSession, &Service::CreateSession, &Grpc::RequestCreateSession);
  Listen(endpoint, Method::kGetSession, &Service::GetSession, &Grpc::RequestGetSession);
  Listen(endpoint, Method::kListSessions, &Service::ListSessions, &Grpc::RequestListSessions);
  Listen(endpoint, Method::kDeleteSession, &Service::DeleteSession, &Grpc::RequestDeleteSession);
  Listen(endpoint, Method::kApply, &Service::Apply, &Grpc::RequestApply);
  Listen(endpoint, Method::kGetEstimate, &Service::GetEstimate, &Grpc::RequestGetEstimate);
  Listen(endpoint, Method::kGetHistory, &Service::GetHistory, &Grpc::RequestGetHistory);
  Listen(endpoint, Method::kAnalyzeModel, &Service::AnalyzeModel, &Grpc::RequestAnalyzeModel);
  Listen(endpoint, Method::kGetServer, &Service::GetServer, &Grpc::RequestGetServer);
  Listen(endpoint, Method::kListModels, &Service::ListModels, &Grpc::RequestListModels);
  Listen(endpoint, Method::kGetGroup, &Service::GetGroup, &Grpc::RequestGetGroup);
  Listen(endpoint, Method::kForward, &Service::Forward, &Grpc::RequestForward);
}

}  // namespace kalmand
