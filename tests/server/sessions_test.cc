#include "tests/support/served.h"

namespace kalmand {
namespace {

using Sessions = Served;
using testing::ElementsAre;
using testing::HasSubstr;

std::vector<std::string> Ids(const std::vector<v1::Session>& sessions) {
  std::vector<std::string> ids;
  ids.reserve(sessions.size());
  for (const v1::Session& session : sessions) ids.push_back(session.spec().id());
  return ids;
}

TEST_F(Sessions, TheSameSpecAttachesAndAnotherConflicts) {
  v1::SessionSpec spec = SpecOf("a");
  spec.mutable_prior()->add_mean(kNaN);
  for (const char* key : {"one", "two", "three"}) (*spec.mutable_labels())[key] = "yes";
  EXPECT_TRUE(client_.CreateSession(spec).created());
  client_.Open(spec).Apply(events::Update("s", {4}));

  const v1::CreateSessionResponse again = client_.CreateSession(spec);
  EXPECT_FALSE(again.created());
  EXPECT_EQ(again.session().filter(), "kalman");
  EXPECT_DOUBLE_EQ(again.session().estimate().mean(0), 2);
  EXPECT_EQ(again.session().counts().applied(), 1);

  v1::SessionSpec other = spec;
  other.mutable_model()->mutable_states(0)->set_stddev(2);
  EXPECT_THAT(ErrorOf([&] { client_.CreateSession(other); }), HasSubstr("exists with a different"));
  spec.set_start_time_ns(0);
  EXPECT_THAT(ErrorOf([&] { client_.CreateSession(spec); }), HasSubstr("exists with a different"));
}

TEST_F(Sessions, ABadSpecNamesItsFieldAndCreatesNothing) {
  const auto error = [&](const v1::SessionSpec& spec) {
    return ErrorOf([&] { client_.CreateSession(spec); });
  };
  EXPECT_EQ(error(SpecOf("")), "id: missing");
  EXPECT_EQ(error(SpecOf("a\nb")), "id: 'a\\x0ab' has a control character");
  EXPECT_EQ(error(SpecOf(std::string(257, 'a'))), "id: is longer than 256 bytes");
  EXPECT_THAT(error(SpecOf("a", "states { name: 'x' }")), HasSubstr("states[0].stddev: missing"));
  v1::SessionSpec spec = SpecOf("a");
  spec.mutable_prior()->add_stddevs(-1);
  EXPECT_THAT(error(spec), HasSubstr("prior.stddevs[0]"));
  EXPECT_THAT(client_.ListSessions(), testing::IsEmpty());
}

TEST_F(Sessions, ListsArePagedInOrderAndSelected) {
  std::vector<std::string> ids;
  for (int i = 100; i < 350; ++i) {
    v1::SessionSpec spec = SpecOf(ids.emplace_back("r" + std::to_string(i)));
    (*spec.mutable_labels())["site"] = i % 4 == 0 ? "north" : "south";
    client_.CreateSession(spec);
  }
  EXPECT_EQ(Ids(client_.ListSessions()), ids);
  v1::Selector selector;
  selector.set_prefix("r20");
  (*selector.mutable_labels())["site"] = "north";
  EXPECT_THAT(Ids(client_.ListSessions(selector)), ElementsAre("r200", "r204", "r208"));
  selector.add_ids("r204");
  EXPECT_THAT(Ids(client_.ListSessions(selector)), ElementsAre("r204"));
}

TEST_F(Sessions, ADeletedOneIsGoneEvenForItsOpenStream) {
  Session session = client_.Open(SpecOf("a"));
  session.Apply(events::Update("s", {4}));
  client_.DeleteSession("a");
  const std::string missing = "no session has the id 'a'";
  EXPECT_EQ(ErrorOf([&] { client_.GetSession("a"); }), missing);
  EXPECT_EQ(ErrorOf([&] { client_.DeleteSession("a"); }), missing);
  EXPECT_EQ(ErrorOf([&] { session.Apply(events::Predict()); }), missing);
  EXPECT_EQ(client_.CreateSession(SpecOf("a")).session().estimate().mean(0), 0);
}

TEST_F(Sessions, AForecastChangesNothing) {
  client_.Open(SpecOf("a")).Apply(events::At(10 * kSecond, events::Predict()));
  v1::GetEstimateRequest request;
  request.set_session_id("a");
  request.set_time_ns(13 * kSecond);
  EXPECT_DOUBLE_EQ(client_.GetEstimate(request).estimate().covariance(0), 4);
  request.set_ahead(8);
  EXPECT_DOUBLE_EQ(client_.GetEstimate(request).estimate().stddev(0), 3);
  request.set_ahead(-1);
  EXPECT_THAT(ErrorOf([&] { client_.GetEstimate(request); }), HasSubstr("a forecast looks ahead"));
  request.set_ahead(1e6);
  EXPECT_THAT(ErrorOf([&] { client_.GetEstimate(request); }), HasSubstr("max_gap"));

  const v1::NamedEstimate latest = client_.GetEstimate("a");
  EXPECT_THAT(latest.states(), ElementsAre("x"));
  EXPECT_EQ(latest.estimate().time_ns(), 10 * kSecond);
  EXPECT_EQ(latest.estimate().covariance(0), 1);
}

}  // namespace
}  // namespace kalmand
