// What two servers see of one PostgreSQL store.
#include <thread>

#include "common/postgres/postgres_store.h"
#include "tests/store/changes.h"
#include "tests/support/test_store.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using testing::ElementsAre;
using testing::Field;
using testing::IsEmpty;

class TwoStores : public testing::Test {
 protected:
  TwoStores() { one_->Commit(std::vector{Created(1), Created(2)}, kNoon); }

  static SessionChange Under(Epoch epoch, SessionChange change) {
    change.epoch = epoch;
    return change;
  }

  Database database_;
  std::unique_ptr<Store> one_ = OpenPostgresStore(database_.url());
  std::unique_ptr<Store> other_ = OpenPostgresStore(database_.url());
  Sharing& sharing_ = *other_->sharing();
};

TEST_F(TwoStores, AClaimFencesTheFormerOwnerOutOfThatSessionAlone) {
  one_->Commit(std::vector{Appended(1, 0, 10)}, kNoon);
  const LogHead head = sharing_.Claim(1).head;
  EXPECT_EQ(head.end, 1);
  EXPECT_THAT(one_->Commit(std::vector{Appended(2, 0, 10), Appended(1, 1, 10, true)}, kNoon),
              ElementsAre(1));
  EXPECT_FALSE(one_->ReadSnapshot(1, 2));
  EXPECT_EQ(Contents(*one_), (std::map<SessionKey, Position>{{1, 1}, {2, 1}}));
  EXPECT_THAT(other_->Commit(std::vector{Under(head.epoch, Appended(1, 1, 10))}, kNoon), IsEmpty());
  EXPECT_THAT(one_->Commit(std::vector{Appended(1, 1, 10)}, kNoon), ElementsAre(0));
}

TEST_F(TwoStores, ACommitWhoseAnswerWasLostMayBeRepeated) {
  for (const Stage& stage : Stages(20'000)) {
    for (int i = 0; i < 2; ++i) EXPECT_THAT(one_->Commit(stage.changes, kNoon), IsEmpty());
    EXPECT_EQ(Contents(*other_), stage.after);
  }
}

TEST_F(TwoStores, AGapATakenIdAndADeletedSessionAreFenced) {
  SessionChange rival = Created(3);
  rival.creation->id = "s1";
  other_->Commit(std::vector{Deleted(2)}, kNoon);
  for (const SessionChange& change : {Appended(1, 1, 10), rival, Appended(2, 0, 10), Created(2)}) {
    EXPECT_THAT(one_->Commit({&change, 1}, kNoon), ElementsAre(0));
  }
  EXPECT_EQ(Contents(*one_), (std::map<SessionKey, Position>{{1, 0}}));
}

TEST_F(TwoStores, RivalsThatRaceLeaveExactlyWhatEachWasToldIsDurable) {
  std::atomic<Position> accepted = 0;
  const auto compete = [&](Store& store) {
    for (int round = 0; round < 100; ++round) {
      LogHead head = store.sharing()->Claim(1).head;
      for (int i = 0; i < 3; ++i) {
        const SessionChange change = Under(head.epoch, Appended(1, head.end++, 10));
        if (store.Commit({&change, 1}, kNoon).empty()) ++accepted;
      }
    }
  };
  {
    const std::jthread rival([&] { compete(*other_); });
    compete(*one_);
  }
  EXPECT_GT(accepted, 0);
  EXPECT_EQ(Contents(*one_).at(1), accepted);
}

TEST_F(TwoStores, NewsHasWhatChangedSinceItsCursor) {
  Sharing::News news = sharing_.ReadNews("");
  EXPECT_EQ(news.changed.size(), 2);
  one_->Commit(std::vector{Appended(1, 0, 10), Deleted(2)}, kNoon);
  news = sharing_.ReadNews(news.cursor);
  EXPECT_TRUE(news.changed.empty());
  EXPECT_THAT(news.deleted, ElementsAre(Field(&Sharing::Deletion::id, "s2")));
  sharing_.Claim(1);
  news = sharing_.ReadNews(news.cursor);
  EXPECT_THAT(news.changed, ElementsAre(Field(&CatalogEntry::head, Field(&LogHead::end, 1))));
  one_->ReplaceHeader(1, [](const std::string& /*before*/) { return "new"; });
  news = sharing_.ReadNews(news.cursor);
  EXPECT_THAT(news.changed, ElementsAre(Field(&CatalogEntry::header, "new")));
  news = sharing_.ReadNews(news.cursor);
  EXPECT_TRUE(news.changed.empty() && news.deleted.empty());
}

TEST_F(TwoStores, OnlyTheLogsThatAreAskedForAndHaveGrownAreRead) {
  using Known = std::vector<std::pair<SessionKey, Position>>;
  one_->Commit(std::vector{Appended(1, 0, 10), Appended(2, 0, 10)}, kNoon);
  EXPECT_THAT(sharing_.ReadLonger(Known{{1, 0}, {3, 0}}),
              ElementsAre(Field(&CatalogEntry::key, 1)));
  EXPECT_TRUE(sharing_.ReadLonger(Known{{1, 1}}).empty());
}

TEST_F(TwoStores, AnExpiryYieldsToALaterEvent) {
  one_->Commit(std::vector{Appended(1, 0, 10)}, kNoon);
  EXPECT_FALSE(sharing_.DeleteIfEndsAt(1, 0));
  EXPECT_TRUE(sharing_.Find("s1"));
  EXPECT_TRUE(sharing_.DeleteIfEndsAt(1, 1));
  EXPECT_FALSE(sharing_.Find("s1"));
}

}  // namespace
}  // namespace kalmand
