// Producers' numbers, as a client in any language sees them.
#include "common/sessions/producers.h"
#include "tests/support/served.h"

namespace kalmand {
namespace {

class Sequences : public Served {
 protected:
  Sequences() { client_.CreateSession(SpecOf("a")); }

  v1::BatchResult Send(std::uint64_t producer, std::uint64_t first, int count, bool wait = false) {
    return SendEvents(producer, first,
                      std::vector(static_cast<std::size_t>(count), events::Update("s", {1})), wait);
  }

  v1::BatchResult SendEvents(std::uint64_t producer, std::uint64_t first,
                             const std::vector<v1::Event>& events, bool wait = false) {
    v1::StreamRequest request;
    request.mutable_detail()->set_wait_until_durable(wait);
    v1::EventBatch& batch = *request.add_batches();
    batch.set_session_id("a");
    batch.set_producer(producer);
    batch.set_first_sequence(first);
    batch.mutable_events()->Add(events.begin(), events.end());
    stream_.Write(request);
    v1::StreamResponse response;
    stream_.Read(response);
    return response.results(0);
  }

  // The first letter of each status.
  static std::string Letters(const v1::BatchResult& result) {
    std::string letters;
    for (const v1::Outcome& outcome : result.outcomes()) letters += " AGDR"[outcome.status()];
    return letters;
  }

  Stream stream_ = client_.OpenStream();
};

TEST_F(Sequences, RepeatsAreDroppedAndCounted) {
  EXPECT_EQ(Letters(Send(7, 1, 3)), "AAA");
  EXPECT_EQ(Letters(Send(7, 2, 4)), "DDAA");
  const v1::BatchResult old = Send(7, 1, 1);
  EXPECT_EQ(Letters(old), "D");
  EXPECT_EQ(old.last_sequence(), 5);
  EXPECT_DOUBLE_EQ(old.estimate().mean(0), 5.0 / 6);
  EXPECT_EQ(client_.GetSession("a").counts().duplicate(), 3);
}

TEST_F(Sequences, ARefusalBelongsToItsProducerAndIsForgottenWithIt) {
  const std::vector<v1::Event> events = {events::Update("s", {1}), events::Update("nope", {1})};
  EXPECT_EQ(Letters(SendEvents(1, 1, events)), "AR");
  EXPECT_EQ(Letters(Send(2, 1, 2)), "AA");
  EXPECT_EQ(Letters(SendEvents(1, 1, events)), "DR");
  EXPECT_EQ(Letters(Send(2, 1, 2)), "DD");
  for (std::uint64_t producer = 2; producer <= Producers::kMost + 1; ++producer)
    Send(producer, 1, 1);
  EXPECT_EQ(Letters(Send(1, 1, 2)), "AA");
  EXPECT_EQ(Letters(Send(1, 1, 2)), "DD");
}

TEST_F(Sequences, AGapIsRefusedAndUsesNoNumbers) {
  Send(7, 1, 2);
  for (const std::uint64_t first : {std::uint64_t{4}, UINT64_MAX}) {
    const v1::BatchResult result = Send(7, first, 2);
    EXPECT_EQ(Letters(result), "RR");
    EXPECT_EQ(result.outcomes(0).cause(), v1::Outcome::CAUSE_OUT_OF_SEQUENCE);
    EXPECT_EQ(result.last_sequence(), 2);
  }
  EXPECT_EQ(Letters(Send(7, 3, 2)), "AA");
}

TEST_F(Sequences, EachProducerCountsForItself) {
  Send(7, 1, 3);
  EXPECT_EQ(Letters(Send(8, 1, 2)), "AA");
  EXPECT_EQ(Letters(Send(0, 0, 2)), "AA");
  EXPECT_EQ(Letters(Send(7, 3, 2)), "DA");
  EXPECT_EQ(Send(8, 0, 0).last_sequence(), 2);
  EXPECT_THAT(Send(7, 0, 1).outcomes(0).reason(), testing::StartsWith("first_sequence: is 0"));
  EXPECT_THAT(Send(0, 1, 1).outcomes(0).reason(), testing::StartsWith("producer: is 0"));
}

TEST_F(Sequences, TheDurableNumberTrailsUnlessTheReplyWaits) {
  EXPECT_EQ(Send(7, 1, 3).durable_sequence(), 0);
  EXPECT_TRUE(Eventually([&] { return Send(7, 0, 0).durable_sequence() == 3; }));
  EXPECT_EQ(Send(7, 4, 2, true).durable_sequence(), 5);
}

TEST_F(Sequences, TheProducerHeardLongestAgoIsForgotten) {
  for (std::uint64_t producer = 1; producer <= Producers::kMost; ++producer) Send(producer, 1, 1);
  Send(1, 2, 1);
  Send(1000, 1, 1);
  EXPECT_EQ(Send(1, 0, 0).last_sequence(), 2);
  EXPECT_EQ(Send(2, 0, 0).last_sequence(), 0);
  EXPECT_EQ(Send(3, 0, 0).last_sequence(), 1);
}

}  // namespace
}  // namespace kalmand
