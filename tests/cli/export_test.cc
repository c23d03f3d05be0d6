// kalmanctl export and history.
#include "common/files/estimate_table.h"
#include "tests/support/restartable.h"

namespace kalmand {
namespace {

using testing::HasSubstr;

class Exports : public Restartable {
 protected:
  static std::string OutputOf(std::vector<std::string> command) {
    command.insert(command.begin(), "kalmanctl");
    Process process(command);
    EXPECT_EQ(process.Wait(), 0) << process.errors();
    return process.output();
  }

  // What replay should print for these events.
  static std::string Answer(const std::vector<v1::Event>& events, Session& session,
                            const Model& model) {
    EstimateTable table(model, false, true);
    std::string text = table.Header();
    for (const v1::Outcome& outcome : session.Apply(events)) {
      table.AppendRow("", outcome.estimate(), outcome.status(), text);
    }
    session.Flush();
    return text;
  }

  void ExpectExportToGive(const std::string& expected) {
    OutputOf({"export", "a", folder_, "--server", relay_.address()});
    std::vector<std::string> replay = {"replay", folder_ + "/model.txtpb", folder_ + "/log.csv",
                                       "--covariance"};
    EXPECT_TRUE(OutputOf(replay) == expected) << OutputOf(replay).substr(0, 500);
    replay.insert(replay.end(), {"--server", relay_.address()});
    EXPECT_TRUE(OutputOf(replay) == expected);
  }

  std::string folder_ = scratch_.path() / "export";
  Tracker cart_{kCart};
  const Model& model_ = cart_.timeline().engine().model();
};

TEST_F(Exports, ReplayGivesTheSameEstimatesForEveryKindOfEvent) {
  Start();
  v1::SessionSpec spec = SpecOf("a", kCart);
  (*spec.mutable_parameters())["drag"] = 1.0 / 3;
  spec.mutable_prior()->mutable_stddevs()->Resize(2, 0.7);
  spec.set_start_time_ns(1'700'000'000 * kSecond + 1);
  Session session = client_.Open(spec);
  std::vector<v1::Event> events = Scenario(13).Next(15'000);
  events.insert(events.begin(), events::At(INT64_MIN, events::Predict({1})));
  const std::string expected = Answer(events, session, model_);
  ExpectExportToGive(expected);
  EXPECT_TRUE(OutputOf({"history", "a", "--covariance", "--server", relay_.address()}) == expected);
  EXPECT_THAT(ReadFile(folder_ + "/log.csv"),
              testing::ContainsRegex("\n1700[0-9.]*,+[-0-9.]+,+\n"));

  Process again({"kalmanctl", "export", "a", folder_, "--server", relay_.address()});
  EXPECT_EQ(again.Wait(), 1);
  EXPECT_THAT(again.errors(), HasSubstr("model.txtpb: exists"));
}

TEST_F(Exports, AfterRetentionTheLogBeginsWithTheStateThatWasKept) {
  Start({"--idle-seconds", "0", "--retention-days", "0"});
  Session session = client_.Open(SpecOf("a", kCart));
  Scenario scenario(14);
  Answer(scenario.Next(700), session, model_);
  ASSERT_TRUE(Eventually([&] { return WholeHistory(client_, "a").empty(); }));
  Start();
  ExpectExportToGive(Answer(scenario.Next(700), session, model_));
}

TEST_F(Exports, ASessionWithNoEventsGivesItsPrior) {
  Start();
  client_.CreateSession(SpecOf("a"));
  ExpectExportToGive("time,x,x.stddev,outcome,cov.x.x\n,0,1,applied,1\n");
}

TEST_F(Exports, NamesThatAreNoUseAsColumnsStillTravel) {
  Start();
  for (const char* extra :
       {"inputs { name: 'time' }", "inputs { name: 'session' }",
        "sensors { name: '=a,\"b' outputs { name: 'z' value: 'x' stddev: 1 } }"}) {
    Session session = client_.Open(SpecOf("a", kRandomWalk + extra));
    const std::vector<v1::Event> events = {events::At(kSecond, events::Predict({2})),
                                           events::At(2 * kSecond, events::Update("=a,\"b", {3})),
                                           events::At(3 * kSecond, events::Update("s", {3}))};
    ExpectExportToGive(Answer(events, session, Tracker(kRandomWalk).timeline().engine().model()));
    client_.DeleteSession("a");
    std::filesystem::remove_all(folder_);
  }
}

}  // namespace
}  // namespace kalmand
