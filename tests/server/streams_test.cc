#include <chrono>

#include "tests/support/served.h"

namespace kalmand {
namespace {

using Streams = Served;
using Watches = Served;
using events::Update;
using testing::ElementsAre;

void AddBatch(const std::string& id, const std::vector<v1::Event>& events,
              v1::StreamRequest& request) {
  v1::EventBatch& batch = *request.add_batches();
  batch.set_session_id(id);
  batch.mutable_events()->Add(events.begin(), events.end());
}

v1::StreamResponse Exchange(Stream& stream, const v1::StreamRequest& request) {
  stream.Write(request);
  v1::StreamResponse response;
  stream.Read(response);
  return response;
}

TEST_F(Streams, AGatewaysBadEventsAndIdsLeaveTheRestAlone) {
  client_.CreateSession(SpecOf("a"));
  client_.CreateSession(SpecOf("b"));
  v1::StreamRequest request;
  AddBatch("a", {Update("nonsense", {1}), Update("s", {4})}, request);
  AddBatch("nobody", {Update("s", {1})}, request);
  AddBatch("b", {Update("s", {-2})}, request);
  Stream stream = client_.OpenStream();
  const v1::StreamResponse response = Exchange(stream, request);
  ASSERT_EQ(response.results_size(), 3);
  EXPECT_EQ(response.results(0).outcomes(0).cause(), v1::Outcome::CAUSE_INVALID);
  EXPECT_DOUBLE_EQ(response.results(0).outcomes(1).nis(), 8);
  EXPECT_DOUBLE_EQ(response.results(0).estimate().mean(0), 2);
  EXPECT_EQ(response.results(1).outcomes(0).cause(), v1::Outcome::CAUSE_UNKNOWN_SESSION);
  EXPECT_DOUBLE_EQ(response.results(2).estimate().mean(0), -1);
  EXPECT_DOUBLE_EQ(Exchange(stream, request).results(0).estimate().mean(0), 8.0 / 3);
}

TEST_F(Streams, RepliesSayAsMuchAsAskedFor) {
  client_.CreateSession(SpecOf("a"));
  v1::StreamRequest request;
  AddBatch("a", {Update("s", {4}), Update("s", {})}, request);
  Stream stream = client_.OpenStream();
  v1::BatchResult result = Exchange(stream, request).results(0);
  EXPECT_FALSE(result.outcomes(0).has_estimate());
  EXPECT_EQ(result.estimate().covariance_size(), 0);

  request.mutable_detail()->set_problems_only(true);
  request.mutable_detail()->set_estimates(v1::Detail::ESTIMATES_NONE);
  result = Exchange(stream, request).results(0);
  ASSERT_EQ(result.outcomes_size(), 1);
  EXPECT_EQ(result.outcomes(0).index(), 1);
  EXPECT_FALSE(result.has_estimate());
}

TEST_F(Streams, ABatchWhoseReplyWouldBeHugeIsRefusedWhole) {
  std::string model;
  for (int i = 0; i < 100; ++i) model += "states { name: 'x" + std::to_string(i) + "' stddev: 1 }";
  Session session = client_.Open(SpecOf("a", model));
  v1::StreamRequest request;
  request.mutable_detail()->set_estimates(v1::Detail::ESTIMATES_EACH_EVENT);
  request.mutable_detail()->set_covariance(true);
  v1::EventBatch& batch = *request.add_batches();
  batch.set_session_id("a");
  for (int i = 0; i < 1000; ++i) *batch.add_events() = events::Predict();
  Stream stream = client_.OpenStream();
  stream.Write(request);
  v1::StreamResponse response;
  stream.Read(response);
  EXPECT_THAT(response.results(0).outcomes(999).reason(), testing::HasSubstr("64 MiB"));
  // A Session splits them up.
  EXPECT_EQ(session.Apply(std::vector(1000, events::Predict())).size(), 1000);
  EXPECT_EQ(client_.GetSession("a").counts().applied(), 1000);
}

TEST_F(Watches, FollowCreationChangeAndDeletion) {
  v1::WatchEstimatesRequest request;
  request.mutable_selector()->set_prefix("a");
  request.set_max_rate(200);
  std::vector<std::string> seen;
  client_.Watch(request, [&](const v1::WatchEstimatesResponse& response) {
    for (const std::string& id : response.deleted_ids()) seen.push_back(id + " deleted");
    for (const v1::NamedEstimate& named : response.estimates()) {
      seen.push_back(named.session_id() + " " +
                     std::to_string(std::lround(named.estimate().mean(0))));
    }
    if (seen.empty()) {
      client_.CreateSession(SpecOf("b"));
      client_.CreateSession(SpecOf("a1"));
    }
    if (seen.size() == 1) client_.Open(SpecOf("a1")).Apply(Update("s", {4}));
    if (seen.size() == 2) client_.DeleteSession("a1");
    return seen.size() < 3;
  });
  EXPECT_THAT(seen, ElementsAre("a1 0", "a1 2", "a1 deleted"));
}

TEST_F(Watches, KeepToTheirRateAndEndOnTheNewest) {
  Session session = client_.Open(SpecOf("a"));
  v1::WatchEstimatesRequest request;
  request.set_max_rate(20);
  const auto start = std::chrono::steady_clock::now();
  int responses = 0;
  client_.Watch(request, [&](const v1::WatchEstimatesResponse& response) {
    // The watcher is busy, and reads nothing, while all these are applied.
    for (int i = 1; responses == 0 && i <= 500; ++i) session.Apply(events::Reset({1.0 * i}));
    ++responses;
    return response.estimates(0).estimate().mean(0) != 500;
  });
  const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
  EXPECT_LE(responses, 1 + 20 * taken.count());
}

TEST_F(Watches, ABadRateIsRefused) {
  v1::WatchEstimatesRequest request;
  request.set_max_rate(0);
  EXPECT_THAT(ErrorOf([&] { client_.Watch(request, [](const auto&) { return true; }); }),
              testing::StartsWith("max_rate"));
}

}  // namespace
}  // namespace kalmand
