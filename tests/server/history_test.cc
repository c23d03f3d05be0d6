#include "tests/support/restartable.h"

namespace kalmand {
namespace {

class History : public Served {
 protected:
  // Enough for several snapshots, with clocks that go back.
  History() {
    Session session = client_.Open(SpecOf("cart", kCart));
    Scenario scenario(11);
    for (int round = 0; round < 20; ++round) {
      const std::vector<v1::Event> events = scenario.Next(1000);
      for (v1::Outcome& outcome : session.Apply(events)) {
        v1::HistoryEntry& entry = answered_.emplace_back();
        entry.set_position(answered_.size() - 1);
        *entry.mutable_event() = events[outcome.index()];
        outcome.clear_index();
        *entry.mutable_outcome() = std::move(outcome);
      }
    }
    request_.set_session_id("cart");
  }

  static std::string Bytes(const std::vector<v1::HistoryEntry>& entries) {
    std::string bytes;
    for (const v1::HistoryEntry& entry : entries) bytes += entry.SerializeAsString();
    return bytes;
  }

  static Nanos TimeOf(const v1::HistoryEntry& entry) {
    return entry.event().has_time_ns() ? entry.event().time_ns()
                                       : entry.outcome().estimate().time_ns();
  }

  std::vector<v1::HistoryEntry> answered_;
  v1::GetHistoryRequest request_;
};

TEST_F(History, IsEveryEventAsItWasAnswered) {
  request_.set_page_size(777);
  EXPECT_EQ(client_.GetHistory(request_).entries_size(), 777);
  EXPECT_TRUE(Bytes(WholeHistory(client_, request_)) == Bytes(answered_));
  request_.set_first_position(UINT64_MAX);
  const v1::GetHistoryResponse beyond = client_.GetHistory(request_);
  EXPECT_EQ(beyond.entries_size(), 0);
  EXPECT_EQ(beyond.end_position(), answered_.size());
}

TEST_F(History, ATimeRangePicksItsEntriesWhereverTheyLie) {
  for (const std::size_t centre : {0, 4321, 12'000, 19'999}) {
    request_.set_from_time_ns(TimeOf(answered_[centre]));
    request_.set_to_time_ns(request_.from_time_ns() + 5 * kSecond);
    std::vector<v1::HistoryEntry> expected;
    std::ranges::copy_if(answered_, std::back_inserter(expected), [&](const auto& entry) {
      return TimeOf(entry) >= request_.from_time_ns() && TimeOf(entry) <= request_.to_time_ns();
    });
    EXPECT_TRUE(Bytes(WholeHistory(client_, request_)) == Bytes(expected)) << centre;
  }
  request_.set_to_time_ns(0);
  EXPECT_EQ(ErrorOf([&] { client_.GetHistory(request_); }), "to_time_ns: is before from_time_ns");
}

TEST_F(History, ASnapshotStartsACopyOfTheSessionsPast) {
  request_.set_first_position(5000);
  request_.set_snapshot(true);
  v1::SessionSpec spec = SpecOf("copy", kCart);
  spec.set_snapshot(client_.GetHistory(request_).snapshot());
  Session copy = client_.Open(spec);
  for (const v1::HistoryEntry& entry : std::span(answered_).subspan(5000, 100)) {
    ASSERT_EQ(copy.Apply(entry.event()).SerializeAsString(), entry.outcome().SerializeAsString());
  }
  EXPECT_THAT(ErrorOf([&] { client_.CreateSession(SpecOf("copy", kCart)); }),
              testing::HasSubstr("exists with a different"));
}

}  // namespace
}  // namespace kalmand
