// The kalmand program.
#include <csignal>

#include "tests/support/served.h"
#include "tests/support/system.h"

namespace kalmand {
namespace {

using testing::HasSubstr;

TEST(ServerProgram, StopsCleanlyWithStreamsOpen) {
  ServerProcess server;
  Session session = Client(server.grpc_address()).Open(SpecOf("a"));
  session.Apply(events::Predict());
  Client client(server.grpc_address(), {.patience = {}});
  v1::WatchEstimatesRequest request;
  request.set_max_rate(0.001);
  EXPECT_THAT(ErrorOf([&] {
                client.Watch(request, [&](const auto&) {
                  server.Signal(SIGTERM);
                  return true;
                });
              }),
              HasSubstr("the server is stopping"));
  EXPECT_EQ(server.Wait(), 0);
  EXPECT_THAT(server.errors(), HasSubstr("stopped"));
}

TEST(ServerProgram, StopsCleanlyWhileAClientReadsNothing) {
  ServerProcess server;
  Client client(server.grpc_address());
  std::string model;
  for (int i = 0; i < 100; ++i) model += "states { name: 'x" + std::to_string(i) + "' stddev: 1 }";
  client.CreateSession(SpecOf("a", model));
  v1::StreamRequest request;
  request.mutable_detail()->set_covariance(true);
  for (int i = 0; i < 400; ++i) request.add_batches()->set_session_id("a");
  *request.mutable_batches(0)->add_events() = events::Predict();
  Stream stream = client.OpenStream();
  for (int i = 0; i < 3; ++i) stream.Write(request);
  ASSERT_TRUE(Eventually([&] { return client.GetSession("a").counts().applied() > 0; }));
  server.Signal(SIGTERM);
  EXPECT_EQ(server.Wait(), 0);
}

TEST(ServerProgram, RefusesToShareAPort) {
  const ServerProcess first;
  for (const auto& [flag, address] :
       {std::pair{"--listen", first.grpc_address()}, {"--http", first.http_address()}}) {
    ServerProcess second({flag, address});
    EXPECT_EQ(second.Wait(), 1);
    EXPECT_THAT(second.errors(), HasSubstr("at '" + address + "'; is another server there?"));
  }
}

TEST(ServerProgram, NamesABadFlag) {
  ServerProcess server({"--listen", "127.0.0.1:99999"});
  EXPECT_EQ(server.Wait(), 1);
  EXPECT_THAT(server.errors(), HasSubstr("--listen: '127.0.0.1:99999' is not HOST:PORT"));
}

}  // namespace
}  // namespace kalmand
