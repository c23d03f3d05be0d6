#include "client/library/health.h"

#include <google/protobuf/empty.pb.h>
#include <google/protobuf/wrappers.pb.h>
#include <grpcpp/channel.h>
#include <grpcpp/generic/generic_stub.h>

#include <future>

#include "common/rpc/connection.h"
#include "core/base/text.h"

namespace kalmand {

void RequireHealthy(const std::string& address, const Credentials& credentials) {
  // On the wire, these are the same as the health service's own messages.
  const google::protobuf::Empty request;
  google::protobuf::Int32Value response;
  constexpr int kServing = 1;

  const Connection connection(address, {}, credentials);
  grpc::TemplatedGenericStub<google::protobuf::Empty, google::protobuf::Int32Value> stub(
      connection.channel());
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() + std::chrono::seconds(5));
  const auto answer = std::make_shared<std::promise<grpc::Status>>();
  stub.UnaryCall(&context, "/grpc.health.v1.Health/Check", {}, &request, &response,
                 [answer](const grpc::Status& status) { answer->set_value(status); });
  if (const grpc::Status status = answer->get_future().get(); !status.ok()) connection.Fail(status);
  if (response.value() == kServing) return;
  throw Error(Error::Code::kUnavailable,
              "kalmand at " + Quoted(address) + " is not serving; its /readyz gives the cause");
}

}  // namespace kalmand
