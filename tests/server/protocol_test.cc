// What clients other than ours see: raw gRPC and HTTP.
#include <grpcpp/create_channel.h>
#include <grpcpp/support/byte_buffer.h>
#include <grpcpp/support/sync_stream.h>
#include <httplib.h>

#include "tests/support/served.h"

namespace kalmand {
namespace {

using testing::HasSubstr;

class Protocol : public Served {
 protected:
  struct Reply {
    grpc::StatusCode code;
    std::string bytes;
  };

  // Sends one message to any method, and takes the first reply.
  Reply Call(const char* method, const std::string& request) {
    const auto channel =
        grpc::CreateChannel(server_.grpc_address(), grpc::InsecureChannelCredentials());
    grpc::ClientContext context;
    using Factory = grpc::internal::ClientReaderWriterFactory<grpc::ByteBuffer, grpc::ByteBuffer>;
    const std::unique_ptr<grpc::ClientReaderWriter<grpc::ByteBuffer, grpc::ByteBuffer>> call(
        Factory::Create(channel.get(), {method, grpc::internal::RpcMethod::BIDI_STREAMING},
                        &context));
    grpc::Slice slice(request);
    call->WriteLast(grpc::ByteBuffer(&slice, 1), {});
    grpc::ByteBuffer buffer;
    std::string bytes;
    if (call->Read(&buffer) && buffer.DumpToSingleSlice(&slice).ok())
      bytes.assign(slice.begin(), slice.end());
    return {call->Finish().error_code(), bytes};
  }

  std::string Get(const char* path) {
    const httplib::Result result = httplib::Client("http://" + server_.http_address()).Get(path);
    return result ? std::to_string(result->status) + " " + result->body : "no answer";
  }
};

TEST_F(Protocol, HealthSaysServing) {
  const std::string serving = "\x08\x01";
  EXPECT_EQ(Call("/grpc.health.v1.Health/Check", "").bytes, serving);
  EXPECT_EQ(Call("/grpc.health.v1.Health/Check", "\x0a\x14kalmand.v1.Estimator").bytes, serving);
}

TEST_F(Protocol, ReflectionListsAndDescribesTheService) {
  const char* const method = "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo";
  EXPECT_THAT(Call(method, "\x3a\x01*").bytes, HasSubstr("kalmand.v1.Estimator"));
  EXPECT_THAT(Call(method, "\x22\x14kalmand.v1.Estimator").bytes, HasSubstr("WatchEstimates"));
}

TEST_F(Protocol, ApplyIsOneBatchAndFailuresHaveTheirCodes) {
  v1::ApplyRequest request;
  request.mutable_batch()->set_session_id("a");
  *request.mutable_batch()->add_events() = events::Update("s", {4});
  const char* const apply = "/kalmand.v1.Estimator/Apply";
  EXPECT_EQ(Call(apply, request.SerializeAsString()).code, grpc::NOT_FOUND);
  client_.CreateSession(SpecOf("a"));
  v1::ApplyResponse response;
  ASSERT_TRUE(response.ParseFromString(Call(apply, request.SerializeAsString()).bytes));
  EXPECT_DOUBLE_EQ(response.result().estimate().mean(0), 2);

  v1::CreateSessionRequest create;
  const char* const method = "/kalmand.v1.Estimator/CreateSession";
  EXPECT_EQ(Call(method, "").code, grpc::INVALID_ARGUMENT);
  *create.mutable_spec() = SpecOf("a", kRandomWalk + "name: 'other'");
  EXPECT_EQ(Call(method, create.SerializeAsString()).code, grpc::ALREADY_EXISTS);
}

TEST_F(Protocol, AMalformedMessageIsAnErrorAndNotTheStreamsEnd) {
  EXPECT_EQ(Call("/kalmand.v1.Estimator/Stream", "\xff\xff").code, grpc::INVALID_ARGUMENT);
  EXPECT_EQ(Call("/kalmand.v1.Estimator/Stream", "").code, grpc::OK);
  EXPECT_EQ(Call("/kalmand.v1.Estimator/Apply", "\xff\xff").code, grpc::INVALID_ARGUMENT);
}

TEST_F(Protocol, HttpServesProbesAndMetrics) {
  Session session = client_.Open(SpecOf("secret"));
  session.Apply({events::Predict(), events::Predict(), events::Update("s", {})});
  EXPECT_EQ(Get("/healthz"), "200 ok\n");
  EXPECT_EQ(Get("/readyz"), "200 ready\n");
  const std::string metrics = Get("/metrics");
  EXPECT_THAT(metrics, HasSubstr("kalmand_events_total{outcome=\"applied\"} 2\n"));
  EXPECT_THAT(metrics, HasSubstr("kalmand_events_total{outcome=\"refused\"} 1\n"));
  EXPECT_THAT(metrics, HasSubstr("kalmand_sessions 1\n"));
  EXPECT_THAT(metrics, HasSubstr("kalmand_open_streams{method=\"Stream\"} 1\n"));
  EXPECT_THAT(metrics, testing::Not(HasSubstr("secret")));
}

}  // namespace
}  // namespace kalmand
