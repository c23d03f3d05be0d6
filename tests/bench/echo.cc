#include "tests/bench/echo.h"

#include <grpcpp/generic/async_generic_service.h>
#include <grpcpp/impl/codegen/proto_utils.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include <iostream>
#include <thread>

#include "kalmand/v1/estimator.pb.h"

namespace kalmand::bench {
namespace {

class EchoCall {
 public:
  static void Listen(grpc::AsyncGenericService& service, grpc::ServerCompletionQueue& queue) {
    auto* const call = new EchoCall;
    service.RequestCall(&call->context_, &call->stream_, &queue, &queue, call);
  }

  [[nodiscard]] bool is_new() const { return is_new_; }

  void Proceed() {
    using Traits = grpc::SerializationTraits<v1::StreamRequest>;
    is_new_ = false;
    is_reading_ = !is_reading_;
    if (is_reading_) return stream_.Read(&bytes_, this);
    bool owned = false;
    (void)Traits::Deserialize(&bytes_, &message_);
    (void)Traits::Serialize(message_, &bytes_, &owned);
    stream_.Write(bytes_, this);
  }

 private:
  grpc::GenericServerContext context_;
  grpc::GenericServerAsyncReaderWriter stream_{&context_};
  grpc::ByteBuffer bytes_;
  v1::StreamRequest message_;
  bool is_new_ = true;
  bool is_reading_ = false;
};

}  // namespace

void ServeEcho() {
  grpc::AsyncGenericService service;
  grpc::ServerBuilder builder;
  int port = 0;
  builder.AddListeningPort("127.0.0.1:0", grpc::InsecureServerCredentials(), &port);
  builder.RegisterAsyncGenericService(&service);
  std::vector<std::unique_ptr<grpc::ServerCompletionQueue>> queues(
      std::thread::hardware_concurrency());
  for (auto& queue : queues) queue = builder.AddCompletionQueue();
  const std::unique_ptr<grpc::Server> server = builder.BuildAndStart();
  for (const auto& queue : queues) {
    std::thread([&service, &own = *queue] {
      EchoCall::Listen(service, own);
      void* tag = nullptr;
      for (bool ok = false; own.Next(&tag, &ok);) {
        auto* const call = static_cast<EchoCall*>(tag);
        if (call->is_new()) EchoCall::Listen(service, own);
        ok ? call->Proceed() : delete call;
      }
    }).detach();
  }
  std::cout << "127.0.0.1:" << port << std::endl;
  for (;;) server->Wait();
}

}  // namespace kalmand::bench
