// What a group knows of its place in the world, when its members' own sensors or links fail.

#include <gmock/gmock.h>

#include "core/analysis/diagnosis.h"
#include "kalmand/events.h"
#include "kalmand/model_file.h"
#include "tests/support/simulated_team.h"

namespace kalmand {
namespace {

using testing::HasSubstr;

double SecondsOf(const TeamEvent& sent) {
  return ToSeconds(sent.event.time_ns() - 1'700'000'000 * kSecond);
}

// The first `robots` have a GPS that reads so far east, from `from` to `to`.
void OffsetGps(std::size_t robots, double east, double from, double to,
               std::vector<TeamEvent>& events) {
  for (TeamEvent& sent : events) {
    if (sent.robot < robots && sent.event.update().sensor() == "gps" && SecondsOf(sent) >= from &&
        SecondsOf(sent) < to)
      sent.event.mutable_update()->set_values(0, sent.event.update().values(0) + east);
  }
}

void OffsetStarts(std::size_t first_robot, double east, std::vector<TeamEvent>& events) {
  for (TeamEvent& sent : events) {
    if (sent.robot >= first_robot && sent.event.has_reset())
      sent.event.mutable_reset()->set_mean(0, sent.event.reset().mean(0) + east);
  }
}

// Over each robot's readings from some time on.
struct Record {
  double worst_error = 0;
  double healthy = 0;  // These two are shares.
  double wrong_and_healthy = 0;
  std::string last_verdict;
};

std::vector<Record> Follow(const std::vector<TeamEvent>& events, double from, LocalGroup& team) {
  std::vector<Record> records(static_cast<std::size_t>(team.Describe().members_size()));
  std::vector<double> counts(records.size());
  for (const TeamEvent& sent : events) {
    const v1::Estimate estimate = team.Apply(sent).estimate();
    if (SecondsOf(sent) < from || std::fmod(SecondsOf(sent), 1) != 0) continue;
    const v1::Health health = HealthOf(*team.group.Find(TeamId(sent.robot)));
    const bool is_healthy = health.condition() == v1::CONDITION_HEALTHY;
    const double error =
        std::hypot(estimate.mean(0) - sent.truth[0], estimate.mean(1) - sent.truth[1]);
    const bool is_wrong = error > 5 * std::hypot(estimate.stddev(0), estimate.stddev(1));
    Record& record = records[sent.robot];
    const double count = ++counts[sent.robot];
    record.worst_error = std::max(record.worst_error, error);
    record.healthy += ((is_healthy ? 1 : 0) - record.healthy) / count;
    record.wrong_and_healthy +=
        ((is_healthy && is_wrong ? 1 : 0) - record.wrong_and_healthy) / count;
    record.last_verdict = health.verdict();
  }
  return records;
}

std::vector<Record> Follow(const TeamPlan& plan, const std::vector<TeamEvent>& events,
                           double from) {
  LocalGroup team(plan.robots);
  return Follow(events, from, team);
}

TEST(GroupFixes, OneGpsThatLiesIsNotFollowedAndCastsDoubtUnlessItIsOutvoted) {
  for (const std::size_t leads : {1, 2, 3}) {
    const TeamPlan plan{.robots = 5, .robots_with_gps = leads, .seconds = 100};
    std::vector<TeamEvent> events = SimulateTeam(plan);
    OffsetGps(1, 20, 30, 100, events);
    const std::vector<Record> records = Follow(plan, events, 40);
    for (const Record& record : records) EXPECT_LT(record.worst_error, 1) << leads;
    EXPECT_THAT(records[0].last_verdict, HasSubstr("gps: the gate rejected"));
    if (leads == 3) {
      EXPECT_GT(records[4].healthy, 0.8);
    } else {
      EXPECT_EQ(records[4].healthy, 0);
      EXPECT_THAT(records[4].last_verdict, HasSubstr("its whole group may be off"));
      EXPECT_THAT(records[4].last_verdict, HasSubstr("see 'r0'"));
    }
  }
}

TEST(GroupFixes, AGpsThatDragsTheGroupLeavesNobodyWrongAndHealthy) {
  for (const double east : {2, 3, 4}) {
    const TeamPlan plan{.robots_with_gps = 2, .seconds = 150};
    std::vector<TeamEvent> events = SimulateTeam(plan);
    OffsetGps(1, east, 40, 150, events);
    for (const Record& record : Follow(plan, events, 45))
      EXPECT_LT(record.wrong_and_healthy, 0.01) << east;
  }
}

TEST(GroupFixes, TheWholeGroupAndItsMapFollowWhenEveryGpsSaysSo) {
  const TeamPlan plan{.robots = 10, .robots_with_gps = 2, .seconds = 150};
  std::vector<TeamEvent> events = SimulateTeam(plan);
  LocalGroup sound(plan.robots);
  Follow(events, 150, sound);
  OffsetStarts(0, -10, events);
  OffsetGps(2, -10, 0, 30, events);
  LocalGroup team(plan.robots);
  team.Join("unseen", LocalGroup::Compile(ParseModel(R"(states { name: "x" stddev: 1 })")));
  for (const Record& record : Follow(events, 45, team)) EXPECT_LT(record.worst_error, 1);
  EXPECT_EQ(HealthOf(*team.group.Find("r9")).condition(), v1::CONDITION_HEALTHY);
  EXPECT_EQ(team.EstimateOf("r9").discontinuities(), sound.EstimateOf("r9").discontinuities() + 1);
  EXPECT_EQ(team.EstimateOf("unseen").mean(0), 0);
  for (int i = 0; i < 6; ++i)
    EXPECT_NEAR(team.Describe().features(i).mean(0), sound.Describe().features(i).mean(0), 0.2);
}

TEST(GroupFixes, ALiarIsNotSecondedByAnOutlierOrByAnotherLieOrByItsOwnSilence) {
  const TeamPlan plan{.robots = 5, .robots_with_gps = 2, .seconds = 100};
  const auto lose_sky = [](std::size_t robot, double from, double to, auto& events) {
    std::erase_if(events, [&](const TeamEvent& sent) {
      return sent.robot == robot && sent.event.update().sensor() == "gps" &&
             SecondsOf(sent) >= from && SecondsOf(sent) < to;
    });
  };
  std::array<std::vector<TeamEvent>, 3> runs;
  runs.fill(SimulateTeam(plan));
  OffsetGps(2, 4, 65, 66, runs[0]);
  lose_sky(1, 66, 100, runs[0]);
  OffsetGps(2, -20, 60, 100, runs[1]);
  OffsetGps(1, 20, 60, 100, runs[1]);
  lose_sky(0, 15, 60, runs[2]);
  lose_sky(1, 15, 100, runs[2]);
  for (std::vector<TeamEvent>& events : runs) {
    OffsetGps(1, 20, 60, 100, events);
    for (const Record& record : Follow(plan, events, 60))
      EXPECT_LT(record.worst_error, 1.5) << &events - runs.data();
  }
}

// Each stands still at x = 10 i, reads its height, and measures its gap to the next. The first two
// have GPS.
class Towers : public testing::Test {
 protected:
  static CompiledModel ModelWith(const std::string& more) {
    return LocalGroup::Compile(ParseModel(more + R"(
      states { name: "x" stddev: 100 } states { name: "z" stddev: 1 }
      sensors { name: "gps" outputs { name: "x" value: "x" stddev: 1 } gate { probability: 0.9999 fault_duration: 5 } loose: true }
      sensors { name: "height" outputs { name: "z" value: "z" stddev: 1 } loose: true }
      sensors {
        name: "gap" peer: "it" loose: true gate { probability: 0.9999 }
        outputs { name: "x" value: "it.x - x" stddev: 0.1 } outputs { name: "z" value: "it.z - z" stddev: 0.1 }
      })"));
  }
  static constexpr const char* kParks = R"(inputs { name: "speed" }
      dynamics { noises { name: "w" stddev: 0.01 } equations: "d(x) = speed + w" })";

  Towers() {
    for (std::size_t i = 0; i < 5; ++i) team_.Join(TeamId(i), model_);
  }

  // The last says nothing itself.
  void Stand(Nanos seconds, double gps_offset) {
    for (const Nanos end = now_ + seconds * kSecond; now_ < end; now_ += kSecond) {
      for (std::size_t i = 0; i < 4; ++i) {
        const auto send = [&](const v1::Event& event) {
          team_.Apply(TeamId(i), events::At(now_, event));
        };
        send(events::Predict({0}));
        if (i < 2) send(events::Update("gps", {10.0 * static_cast<double>(i) + gps_offset}));
        send(events::Update("height", {0}));
        send(events::Sighting("gap", TeamId(i + 1), {10, 0}));
      }
    }
  }
  v1::Health HealthOfMember(const std::string& id) { return HealthOf(*team_.group.Find(id)); }

  const CompiledModel model_ = ModelWith(kParks);
  LocalGroup team_;
  Nanos now_ = 0;
};

TEST_F(Towers, HeightsThatFitNeitherHoldTheGroupNorClearIt) {
  Stand(30, 0);
  EXPECT_EQ(HealthOfMember("r3").condition(), v1::CONDITION_HEALTHY);
  Stand(4, 30);
  EXPECT_THAT(HealthOfMember("r3").verdict(), HasSubstr("(2 of 2)"));
  Stand(10, 30);
  EXPECT_NEAR(team_.EstimateOf("r3").mean(0), 60, 0.5);
  for (const char* const id : {"r0", "r1"}) {
    EXPECT_EQ(team_.EstimateOf(id).discontinuities(), 1);
    EXPECT_EQ(team_.Apply(id, events::Update("gps", {team_.EstimateOf(id).mean(0)})).status(),
              v1::Outcome::STATUS_APPLIED);
  }
}

TEST_F(Towers, ABeaconHoldsTheGroup) {
  team_.Join("r4", ModelWith(""));
  team_.Apply("r4", events::Reset({40, 0}, {0.02, 0.02}));
  Stand(30, 0);
  Stand(30, 30);
  EXPECT_NEAR(team_.EstimateOf("r4").mean(0), 40, 0.01);
  EXPECT_NEAR(team_.EstimateOf("r0").mean(0), 0, 0.2);
}

TEST_F(Towers, RevisionsDoNotClearTheDoubtAfterAJump) {
  Stand(30, 0);
  Stand(15, 30);
  Outcome outcome;
  for (const char* const id : {"r0", "r1"}) team_.group.Revise(id, model_, {}, outcome);
  EXPECT_THAT(HealthOfMember("r3").verdict(), HasSubstr("its whole group may be off"));
}

TEST_F(Towers, AMemberThatGoesBackToBeforeAJumpKnowsThatItMayBeOff) {
  team_.Apply("r4", events::At(0, events::Reset({40, 0}, {1, 1})));
  Stand(30, 0);
  Stand(15, 30);
  EXPECT_NEAR(team_.EstimateOf("r4").mean(0), 70, 0.5);
  const v1::Estimate estimate =
      team_.Apply("r4", events::At(now_ - 5 * kSecond, events::Predict({0}))).estimate();
  EXPECT_LT(std::abs(estimate.mean(0) - 70), 3 * estimate.stddev(0));
  Stand(2, 30);
  EXPECT_NEAR(team_.EstimateOf("r4").mean(0), 70, 0.5);
}

TEST(GroupFixes, ALeadWhoseSightingsHaveNeverFittedStillCastsDoubt) {
  const TeamPlan plan{.robots = 6, .robots_with_gps = 1, .seconds = 40};
  std::vector<TeamEvent> events = SimulateTeam(plan);
  OffsetStarts(1, 30, events);
  std::erase_if(events, [](const TeamEvent& sent) {
    return sent.event.update().target() == "r0" || sent.event.update().sensor() == "scanner";
  });
  for (const Record& record : Follow(plan, events, 15)) EXPECT_EQ(record.wrong_and_healthy, 0);
}

TEST(GroupFixes, ALoneMemberFollowsItsGpsOnceAndMapsAgain) {
  for (std::uint32_t seed = 1; seed <= 6; ++seed) {
    const TeamPlan plan{.robots = 1, .robots_with_gps = 1, .seconds = 90, .seed = seed};
    std::vector<TeamEvent> events = SimulateTeam(plan);
    OffsetStarts(0, 10, events);
    OffsetGps(1, 10, 0, 30, events);
    LocalGroup team(1);
    EXPECT_LT(Follow(events, 45, team)[0].worst_error, 1) << seed;
    EXPECT_EQ(HealthOf(*team.group.Find("r0")).recoveries(), 1) << seed;
  }
}

TEST(GroupFixes, LateEventsAndSnapshotsDoNotChangeHowItFollows) {
  const TeamPlan plan{.robots_with_gps = 2, .seconds = 45};
  std::vector<TeamEvent> events = SimulateTeam(plan);
  OffsetGps(2, 10, 20, 45, events);
  LocalGroup in_order(plan.robots);
  for (const TeamEvent& sent : events) in_order.Apply(sent);
  LocalGroup shuffled(plan.robots);
  std::optional<CompiledModel> model;
  const auto compile = [&](const v1::Model& spec) {
    return model ? *model : model.emplace(LocalGroup::Compile(spec));
  };
  for (int i = 0; const TeamEvent& sent : Delay(events, 0.99, 1)) {
    shuffled.Apply(sent);
    if (++i % 23 == 0) shuffled.group = Group(shuffled.group.Save(), compile);
  }
  EXPECT_NEAR(in_order.EstimateOf("r3").mean(0), events.back().truth[0] + 10, 1);
  for (std::size_t i = 0; i < plan.robots; ++i)
    EXPECT_EQ(shuffled.EstimateOf(TeamId(i)).DebugString(),
              in_order.EstimateOf(TeamId(i)).DebugString());
}

TEST(GroupFixes, ALeadThatLeftWithItsGpsUnseenIsFailingOnceItIsSeenAgain) {
  const TeamPlan plan{.robots_with_gps = 2, .seconds = 160};
  std::vector<TeamEvent> events = SimulateTeam(plan);
  OffsetGps(1, 10, 30, 160, events);
  std::erase_if(events, [](const TeamEvent& sent) {
    const std::string& target = sent.event.update().target();
    return (sent.robot == 0 && !target.empty()) ||
           (target == "r0" && SecondsOf(sent) > 25 && SecondsOf(sent) < 50);
  });
  const std::vector<Record> records = Follow(plan, events, 120);
  EXPECT_EQ(records[0].wrong_and_healthy, 0);
  EXPECT_THAT(records[0].last_verdict, HasSubstr("sightings by it or of it do not fit"));
  for (std::size_t i = 1; i < plan.robots; ++i) EXPECT_LT(records[i].worst_error, 1);
}

TEST(GroupFixes, FollowersThatShareAWrongStartAreNotHealthy) {
  const TeamPlan plan{.robots = 12, .robots_with_gps = 2, .seconds = 60};
  std::vector<TeamEvent> events = SimulateTeam(plan);
  OffsetStarts(2, 5, events);
  for (const Record& record : Follow(plan, events, 15)) EXPECT_LT(record.wrong_and_healthy, 0.05);
}

// Three carts with priors of 2 m measure their speeds and their gaps. Nothing tells where they all
// are, so no stddev of a position may fall below 2 / sqrt(3).
class CartsAdrift : public testing::Test {
 protected:
  static constexpr double kLeastStddev = 1.1547;

  CartsAdrift() {
    const CompiledModel model = LocalGroup::Compile(ParseModel(R"(
      states { name: "x" stddev: 2 } states { name: "y" stddev: 2 } states { name: "v" stddev: 1 }
      dynamics {
        noises { name: "a" stddev: 0.05 } noises { name: "b" stddev: 0.02 }
        equations: ["d(x) = v", "d(v) = a", "d(y) = b"]
      }
      sensors { name: "wheel" outputs { name: "v" value: "v" stddev: 0.05 } gate { probability: 0.9999 } }
      sensors {
        name: "gap" peer: "it"
        outputs { name: "x" value: "it.x - x" stddev: 0.2 } outputs { name: "y" value: "it.y - y" stddev: 0.2 }
      })"));
    for (std::size_t i = 0; i < 3; ++i) team_.Join(TeamId(i), model);
    for (std::size_t tick = 0; tick < 1000; ++tick) {
      for (std::size_t i = 0; i < 3; ++i) {
        const Nanos time = static_cast<Nanos>(tick) * kSecond / 10;
        events_.push_back({i, events::At(time, events::Update("wheel", {0}))});
        const std::string other = TeamId((i + 1 + tick / 10 % 2) % 3);
        if (tick % 10 == i + 1)
          events_.push_back({i, events::At(time, events::Sighting("gap", other, {0, 0}))});
      }
    }
  }

  static bool IsInFault(const TeamEvent& sent, Nanos length) {
    return sent.robot == 2 && sent.event.time_ns() > 20 * kSecond &&
           sent.event.time_ns() % (20 * kSecond) < length;
  }

  void ExpectStillAdrift() {
    for (const TeamEvent& sent : events_) {
      const v1::Estimate estimate = team_.Apply(sent).estimate();
      ASSERT_GT(std::min(estimate.stddev(0), estimate.stddev(1)), kLeastStddev);
    }
    EXPECT_LT(team_.EstimateOf("r2").stddev(1), 1.02 * kLeastStddev);
  }

  LocalGroup team_;
  std::vector<TeamEvent> events_;
};

TEST_F(CartsAdrift, AMembersRecoveriesDoNotMakeThemSure) {
  for (TeamEvent& sent : events_) {
    if (IsInFault(sent, 2 * kSecond) && sent.event.update().sensor() == "wheel")
      sent.event.mutable_update()->set_values(0, 0.5);
  }
  ExpectStillAdrift();
  EXPECT_GE(HealthOf(*team_.group.Find("r2")).recoveries(), 4);
}

TEST_F(CartsAdrift, AMembersBacklogsDoNotMakeThemSure) {
  std::ranges::stable_sort(events_, {}, [](const TeamEvent& sent) {
    const Nanos time = sent.event.time_ns();
    return IsInFault(sent, 8 * kSecond) ? time - time % (20 * kSecond) + 8 * kSecond - 1 : time;
  });
  ExpectStillAdrift();
}

}  // namespace
}  // namespace kalmand
