// scripts/test also runs these under ThreadSanitizer.
#include <atomic>
#include <thread>

#include "tests/support/served.h"

namespace kalmand {
namespace {

using Concurrency = Served;

// A reading of 1, n times over, on a prior of 0 with the same variance, gives n / (n + 1).
TEST_F(Concurrency, StreamsIntoOneSessionLoseNothing) {
  constexpr int kStreams = 4;
  constexpr int kEach = 200;
  {
    std::vector<std::jthread> robots(kStreams);
    for (std::jthread& robot : robots) {
      robot = std::jthread([&] {
        Session session = Client(server_.grpc_address()).Open(SpecOf("shared"));
        for (int i = 0; i < kEach; ++i) session.Apply(events::Update("s", {1}));
      });
    }
  }
  const v1::Session session = client_.GetSession("shared");
  EXPECT_EQ(session.counts().applied(), kStreams * kEach);
  EXPECT_NEAR(session.estimate().mean(0), 1 - 1.0 / (kStreams * kEach + 1), 1e-12);
}

TEST(ConcurrencyOfServers, TwoThatTakeOneSessionFromEachOtherLoseNothing) {
  constexpr int kEach = 200;
  SetLogLevel("warn");
  const Database database;
  const ServerOptions options{
      .listen = "127.0.0.1:0", .http = "127.0.0.1:0", .store = database.url()};
  const auto run_robot = [&] {
    const Server server(options);
    Client client(server.grpc_address());
    Session session = client.Open(SpecOf("shared"));
    for (int i = 0; i < kEach; ++i) session.Apply(events::Update("s", {1}));
    session.Flush();
    EXPECT_TRUE(Eventually([&] {
      return client.ListSessions().at(0).counts().applied() >= std::uint64_t{2} * kEach;
    }));
    EXPECT_NEAR(client.GetEstimate("shared").estimate().mean(0), 1 - 1.0 / (2 * kEach + 1), 1e-12);
  };
  const std::jthread rival(run_robot);
  run_robot();
}

// Runs `work` over and over on a thread and connection of its own, until the server is gone.
std::jthread Repeatedly(const std::string& address, std::atomic<int>& successes,
                        const std::function<void(Client&, const std::string& id)>& work) {
  return std::jthread([address, &successes, work](const std::stop_token& stop) {
    Client client(address, {.patience = std::chrono::milliseconds(500)});
    for (int i = 0; !stop.stop_requested(); ++i) {
      try {
        work(client, "r" + std::to_string(i % 3));
        ++successes;
      } catch (const Error& error) {
        EXPECT_THAT(error.code(), testing::AnyOf(Error::Code::kNotFound, Error::Code::kUnavailable,
                                                 Error::Code::kOutOfSequence))
            << error.what();
      }
    }
  });
}

TEST(ConcurrencyAndStop, StreamsWatchesReadsAndDeletesRaceUntilTheServerStops) {
  SetLogLevel("warn");
  const ScratchDirectory directory;
  const TestStore store(directory.path());
  auto server = std::make_unique<Server>(ServerOptions{
      .listen = "127.0.0.1:0", .http = "127.0.0.1:0", .store = store.place(), .idle_seconds = 0});
  const std::vector<std::function<void(Client&, const std::string&)>> kinds = {
      [](Client& client, const std::string& id) {
        Session session = client.Open(SpecOf(id));
        session.Apply({events::PredictFor(0.1), events::Update("s", {1})});
        EXPECT_LT(session.Apply(events::Update("s", {1})).estimate().stddev(0), 1);
      },
      [](Client& client, const std::string& /*id*/) {
        v1::WatchEstimatesRequest request;
        request.set_max_rate(1000);
        int responses = 0;
        client.Watch(request, [&](const auto&) { return ++responses < 3; });
      },
      [](Client& client, const std::string& id) {
        v1::GetEstimateRequest request;
        request.set_session_id(id);
        request.set_ahead(4);
        EXPECT_GT(client.GetEstimate(request).estimate().stddev(0), 2);
        EXPECT_LE(client.ListSessions().size(), 3);
        v1::GetHistoryRequest history;
        history.set_session_id(id);
        const v1::GetHistoryResponse page = client.GetHistory(history);
        EXPECT_EQ(page.entries_size(), page.end_position());
      },
      [](Client& client, const std::string& id) {
        std::this_thread::sleep_for(std::chrono::milliseconds(5));
        client.DeleteSession(id);
      }};
  std::array<std::atomic<int>, 4> successes{};
  std::vector<std::jthread> threads;
  for (std::size_t i = 0; i < 2 * kinds.size(); ++i) {
    threads.push_back(Repeatedly(server->grpc_address(), successes[i / 2], kinds[i / 2]));
  }
  while (std::ranges::any_of(successes, [](const auto& count) { return count < 100; })) {
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  server.reset();
}

}  // namespace
}  // namespace kalmand
