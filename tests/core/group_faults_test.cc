// A group under late events, snapshots, and one member's faults.

#include <gmock/gmock.h>

#include "core/analysis/diagnosis.h"
#include "kalmand/events.h"
#include "kalmand/model_file.h"
#include "tests/support/scenario.h"
#include "tests/support/simulated_team.h"

namespace kalmand {
namespace {

using events::At;
using events::Sighting;
using testing::HasSubstr;

constexpr std::size_t kRobots = 5;
constexpr std::size_t kFaulty = 3;
constexpr Nanos kStart = 1'700'000'000 * kSecond;

std::vector<TeamEvent> Drive(std::uint32_t seed, double seconds = 60) {
  return SimulateTeam({.robots = kRobots, .robots_with_gps = 2, .seconds = seconds, .seed = seed});
}

// Every estimate and feature, to the bit.
std::string Everything(LocalGroup& team) {
  v1::Group group = team.Describe();
  group.clear_sightings();
  std::string text = group.SerializeAsString();
  for (const std::string& id : group.members()) text += team.EstimateOf(id).SerializeAsString();
  return text;
}

using Fault = std::function<void(std::vector<TeamEvent>&)>;

bool IsInFault(const TeamEvent& sent) {
  const Nanos elapsed = sent.event.time_ns() - kStart;
  return sent.robot == kFaulty && elapsed >= 20 * kSecond && elapsed < 35 * kSecond;
}

Fault ToEach(const std::function<void(v1::Event&)>& change) {
  return [change](std::vector<TeamEvent>& events) {
    for (TeamEvent& sent : events) {
      if (IsInFault(sent)) change(sent.event);
    }
  };
}

Fault ClockOffBy(Nanos offset) {
  return ToEach([offset](v1::Event& event) { event.set_time_ns(event.time_ns() + offset); });
}

void Silence(std::vector<TeamEvent>& events) { std::erase_if(events, IsInFault); }

void Backlog(std::vector<TeamEvent>& events) {
  const auto end = std::ranges::find_if(
      events, [](const TeamEvent& sent) { return sent.event.time_ns() >= kStart + 35 * kSecond; });
  std::stable_partition(events.begin(), end, std::not_fn(IsInFault));
}

void ResetElsewhere(std::vector<TeamEvent>& events) {
  v1::Event& event = std::ranges::find_if(events, IsInFault)->event;
  event = At(event.time_ns(), events::Reset({40, -30, 2}));
}

void OneStrayStamp(std::vector<TeamEvent>& events) {
  v1::Event& event = std::ranges::find_if(events, IsInFault)->event;
  event.set_time_ns(event.time_ns() + 600 * kSecond);
}

const std::map<std::string, Fault> kFaults = {{"Silence", Silence},
                                              {"Backlog", Backlog},
                                              {"ResetElsewhere", ResetElsewhere},
                                              {"OneStrayStamp", OneStrayStamp},
                                              {"ClockAnHourAhead", ClockOffBy(3600 * kSecond)},
                                              {"ClockSecondsAhead", ClockOffBy(4 * kSecond)},
                                              {"ClockAnHourBehind", ClockOffBy(-3600 * kSecond)},
                                              {"WildSightings", ToEach([](v1::Event& event) {
                                                 if (event.has_update())
                                                   event.mutable_update()->set_values(
                                                       0, 30 + event.update().values(1) * 9);
                                               })},
                                              {"HugeSightings", ToEach([](v1::Event& event) {
                                                 if (event.has_update())
                                                   event.mutable_update()->set_values(0, 1e200);
                                               })},
                                              {"WildOdometry", ToEach([](v1::Event& event) {
                                                 if (event.has_predict())
                                                   event.mutable_predict()->set_inputs(0, 20);
                                               })}};

class GroupFaults : public testing::TestWithParam<std::string> {};

INSTANTIATE_TEST_SUITE_P(Each, GroupFaults, testing::ValuesIn([] {
                           std::vector<std::string> names;
                           names.reserve(kFaults.size());
                           for (const auto& entry : kFaults) names.push_back(entry.first);
                           return names;
                         }()),
                         [](const auto& info) { return info.param; });

// The RMS error of the others from the fault's start, and of the faulty one in the last 5 s.
std::pair<double, double> ErrorsOf(const std::vector<TeamEvent>& events) {
  LocalGroup team(kRobots);
  std::array<double, 2> squares{};
  std::array<double, 2> counts{};
  for (const TeamEvent& sent : events) {
    const v1::Outcome outcome = team.Apply(sent);
    const bool is_faulty = sent.robot == kFaulty;
    if (!is_faulty && sent.event.update().target() != TeamId(kFaulty)) {
      EXPECT_NE(outcome.status(), v1::Outcome::STATUS_REFUSED) << outcome.reason();
    }
    const Nanos elapsed = sent.event.time_ns() - kStart;
    if (elapsed < (is_faulty ? 55 : 20) * kSecond || elapsed > 60 * kSecond) continue;
    squares[is_faulty ? 1 : 0] += std::pow(outcome.estimate().mean(0) - sent.truth[0], 2) +
                                  std::pow(outcome.estimate().mean(1) - sent.truth[1], 2);
    ++counts[is_faulty ? 1 : 0];
  }
  return {std::sqrt(squares[0] / counts[0]), std::sqrt(squares[1] / counts[1])};
}

TEST_P(GroupFaults, TheRestAreUnharmedAndTheMemberComesBack) {
  for (std::uint32_t seed = 1; seed <= 4; ++seed) {
    std::vector<TeamEvent> events = Drive(seed);
    const double sound = ErrorsOf(events).first;
    kFaults.at(GetParam())(events);
    const auto [others, own] = ErrorsOf(events);
    EXPECT_LT(others, 1.3 * sound) << seed;
    EXPECT_LT(own, 0.5) << seed;
  }
}

TEST_P(GroupFaults, ASnapshotAtAnyMomentAnswersAsTheOriginalDoes) {
  std::vector<TeamEvent> events = Delay(Drive(1, 45), 0.3, 1);
  kFaults.at(GetParam())(events);
  LocalGroup original(kRobots);
  LocalGroup restored(kRobots);
  std::optional<CompiledModel> model;
  const auto compile = [&](const v1::Model& spec) {
    return model ? *model : model.emplace(LocalGroup::Compile(spec));
  };
  v1::Event removal;
  removal.mutable_set_features()->add_removed()->set_kind("marker");
  removal.mutable_set_features()->mutable_removed(0)->set_key("m1");
  for (std::size_t i = 0; const TeamEvent& sent : events) {
    for (LocalGroup* const team : {&original, &restored}) {
      if (i == 700) team->Apply("r0", removal);
      if (i == 1500) team->group.Leave("r4");
    }
    if (i++ % 37 == 0 || i == 701 || i == 1501)
      restored.group = Group(restored.group.Save(), compile);
    if (original.group.Find(TeamId(sent.robot)) == nullptr) continue;
    ASSERT_EQ(restored.Apply(sent).DebugString(), original.Apply(sent).DebugString()) << i;
  }
  EXPECT_EQ(Everything(restored), Everything(original));
}

TEST(GroupOrder, AnyOrderWithinTheLateWindowGivesTheSameBits) {
  for (std::uint32_t seed = 1; seed <= 6; ++seed) {
    std::vector<TeamEvent> events = Drive(seed, 45);
    // With gates, recoveries and silences, whose verdicts depend on the order too.
    kFaults.at(std::array{"Silence", "ResetElsewhere", "WildSightings"}.at(seed % 3))(events);
    LocalGroup in_order(kRobots);
    for (const TeamEvent& sent : events) in_order.Apply(sent);
    LocalGroup shuffled(kRobots);
    for (const TeamEvent& sent : Delay(events, 0.99, seed)) {
      const v1::Outcome outcome = shuffled.Apply(sent);
      ASSERT_NE(outcome.status(), v1::Outcome::STATUS_REFUSED) << outcome.reason();
    }
    EXPECT_EQ(Everything(shuffled), Everything(in_order)) << seed;
  }
}

// Whatever the events, the fold holds together: a refusal changes nobody, and a snapshot nothing.
TEST(GroupOrder, MembersOnAnyClocksThatComeAndGoKeepOneConsistentFold) {
  const std::string sightings = R"(
    features { name: "post" states { name: "x" } }
    sensors { name: "gap" peer: "it" latency: 0.05 outputs { name: "gap" value: "it.x - x" stddev: 30 } }
    sensors { name: "eye" feature: "post" starts: "post.x = x + measured_d" outputs { name: "d" value: "post.x - x" stddev: 30 } })";
  std::array<v1::Model, 2> specs = {ParseModel(kCart + sightings), DefendedCart()};
  specs[1].mutable_dynamics()->clear_adaptation();
  specs[1].mutable_inputs(0)->set_of_step_before(true);
  *specs[1].mutable_features() = specs[0].features();
  specs[1].mutable_sensors()->Add(specs[0].sensors().end() - 2, specs[0].sensors().end());
  const std::array models = {LocalGroup::Compile(specs[0]), LocalGroup::Compile(specs[1])};
  const auto compile = [&](const v1::Model& spec) {
    return models.at(spec.inputs(0).of_step_before() ? 1 : 0);
  };
  std::map<v1::Outcome::Status, int> of_sightings;
  for (std::uint32_t seed = 1; seed <= 3; ++seed) {
    std::mt19937 random(seed);
    std::array<LocalGroup, 2> teams;  // The second is restored from snapshots.
    std::array scenarios = {Scenario(seed), Scenario(seed + 100), Scenario(seed + 200)};
    for (int step = 0; step < 3000; ++step) {
      const std::size_t robot = random() % 3;
      const std::string id = TeamId(robot);
      if (step < 3 || teams[0].group.Find(id) == nullptr || random() % 400 == 0) {
        for (LocalGroup& team : teams) team.Join(id, models.at(robot % 2));
      }
      v1::Event event = scenarios.at(robot).Next();
      const bool is_sighting = event.has_update() && random() % 2 == 0;
      if (is_sighting)
        *event.mutable_update() =
            Sighting(random() % 2 == 0 ? "gap" : "eye", TeamId(random() % 3), {1}).update();
      const std::string before = Everything(teams[0]);
      const v1::Outcome outcome = teams[0].Apply(id, event);
      ASSERT_EQ(teams[1].Apply(id, event).SerializeAsString(), outcome.SerializeAsString())
          << seed << " " << step;
      if (is_sighting) ++of_sightings[outcome.status()];
      if (outcome.status() == v1::Outcome::STATUS_REFUSED && outcome.notices().empty()) {
        ASSERT_EQ(Everything(teams[0]), before) << seed << " " << step << " " << outcome.reason();
      }
      if (random() % 50 == 0) teams[1].group = Group(teams[1].group.Save(), compile);
    }
  }
  for (const auto status :
       {v1::Outcome::STATUS_APPLIED, v1::Outcome::STATUS_GATED, v1::Outcome::STATUS_REFUSED})
    EXPECT_GT(of_sightings[status], 20) << status;
}

TEST(GroupOrder, ASilentPeerIsLeftAloneAndAllItsOdometryApplies) {
  std::vector<TeamEvent> events = Drive(1);
  Backlog(events);
  LocalGroup team(kRobots);
  int unused = 0;
  for (const TeamEvent& sent : events) {
    const v1::Outcome outcome = team.Apply(sent);
    if (outcome.reason().find("so it is silent") != std::string::npos) ++unused;
    EXPECT_FALSE(sent.event.has_predict() && outcome.status() == v1::Outcome::STATUS_REFUSED)
        << outcome.reason();
  }
  EXPECT_GT(unused, 5);
}

// r0 stands at the origin, and ranges r1, which starts 30 m east and faces north.
class GroupOfTwo : public testing::Test {
 protected:
  static Nanos Time(int tick) { return kStart + tick * kSecond / 10; }

  void Start() {
    team_.Apply("r0", At(Time(0), events::Reset({0, 0, 0})));
    team_.Apply("r1", At(Time(0), events::Reset({30, 0, std::numbers::pi / 2})));
  }
  void Range(Nanos time, double range = 30) {
    team_.Apply("r0", At(time, events::Predict({0, 0})));
    team_.Apply("r0", At(time, Sighting("radio", "r1", {range})));
  }
  void Drive(int tick, double speed) {
    const v1::Outcome outcome = team_.Apply("r1", At(Time(tick), events::Predict({speed, 0})));
    EXPECT_EQ(outcome.status(), v1::Outcome::STATUS_APPLIED) << tick << ": " << outcome.reason();
  }

  LocalGroup team_{2};
};

TEST_F(GroupOfTwo, AParkedPeerThatDroveOffUnheardKeepsItsWholeBacklog) {
  Start();
  for (int tick = 0; tick < 100; ++tick) {
    if (tick < 20) Drive(tick, 0);
    Range(Time(tick));
  }
  for (int tick = 20; tick < 100; ++tick) Drive(tick, tick >= 30 && tick < 70 ? 1 : 0);
  EXPECT_NEAR(team_.EstimateOf("r1").mean(1), 4, 0.01);
  // It is still tied to r0, so ranging it again does not count their priors twice.
  for (int tick = 100; tick < 200; ++tick) {
    Drive(tick, 0);
    Range(Time(tick), std::hypot(30, 4));
  }
  EXPECT_GT(team_.EstimateOf("r0").stddev(0), 0.5 / std::sqrt(2));
}

TEST_F(GroupOfTwo, AnObserverWhoseClockJumpsDoesNotLockItsPeerOut) {
  Start();
  for (int tick = 0; tick < 200; ++tick) {
    if (tick < 50) Range(Time(tick) + (tick >= 30 ? 30 * kSecond : 0));
    if (tick < 25 || tick >= 50) Drive(tick, tick >= 50 && tick < 150 ? 1 : 0);
  }
  EXPECT_NEAR(team_.EstimateOf("r1").mean(1), 10, 0.01);
  EXPECT_EQ(team_.EstimateOf("r1").time_ns(), Time(199));
}

TEST_F(GroupOfTwo, APeerThatHadNotSpokenSetsItsOwnClock) {
  team_.Apply("r0", events::Reset({-30, 0, 0}));
  for (int tick = 0; tick < 30; ++tick) Range(Time(tick) + 3600 * kSecond);
  for (int tick = 0; tick <= 50; ++tick) Drive(tick, 1);
  EXPECT_NEAR(team_.EstimateOf("r1").mean(0), 5, 0.01);
}

TEST_F(GroupOfTwo, OneLongPauseDoesNotMakeAPeersNextSilenceUsual) {
  team_.Apply("r1", At(Time(-600), events::Reset({30, 0, 0})));
  for (int tick = 0; tick < 600; ++tick) {
    if (tick < 10) Drive(tick, 0.1);
    Range(Time(tick), 30 + 0.01 * std::min(tick, 10));
  }
  EXPECT_NEAR(team_.EstimateOf("r0").mean(0), 0, 0.1);
}

TEST_F(GroupOfTwo, APeerThatSpeaksInBurstsIsNotSilentBetweenThem) {
  Start();
  for (int tick = 10; tick < 300; tick += 20) {
    for (int k = 0; k < 100; ++k)
      team_.Apply("r1", At(Time(tick) + k * kSecond / 1000, events::Predict({1e-3, 0})));
    team_.Apply("r0", At(Time(tick + 19), events::Predict({0, 0})));
    const v1::Outcome outcome =
        team_.Apply("r0", At(Time(tick + 19), Sighting("radio", "r1", {30})));
    EXPECT_TRUE(tick < 60 || outcome.status() == v1::Outcome::STATUS_APPLIED) << outcome.reason();
  }
}

TEST_F(GroupOfTwo, AParkedPeerWhoseLastEventCameLateIsSoonSightedAgain) {
  Start();
  for (int tick = 0; tick <= 40; ++tick) team_.Apply("r0", At(Time(tick), events::Predict({0, 0})));
  Drive(10, 0);
  const v1::Outcome outcome = team_.Apply("r0", At(Time(60), Sighting("radio", "r1", {30})));
  EXPECT_EQ(outcome.status(), v1::Outcome::STATUS_APPLIED) << outcome.reason();
}

TEST(GroupOrder, AnObserverThatIsAnHourAheadDoesNotTakeAStillPeerFromTheRest) {
  for (const bool is_beacon : {false, true}) {
    LocalGroup team(4);
    if (is_beacon) {
      team.Join("r3", LocalGroup::Compile(ParseModel(
                          R"(states { name: "x" stddev: 0.1 } states { name: "y" stddev: 0.1 })")));
    }
    team.Apply("r3", At(kStart, is_beacon ? events::Reset({5, 0}) : events::Reset({5, 0, 0})));
    const auto range = [&](const char* id, Nanos time) {
      team.Apply(id, At(time, events::Predict({0, 0})));
      const std::uint64_t before = team.group.version();
      const v1::Outcome outcome = team.Apply(id, At(time, Sighting("radio", "r3", {5})));
      EXPECT_EQ(outcome.status(), v1::Outcome::STATUS_APPLIED) << id << ": " << outcome.reason();
      EXPECT_EQ(team.group.version(), before + 1) << "it folded other steps again";
    };
    for (Nanos now = kStart; now < kStart + 20 * kSecond; now += kSecond / 10) {
      range("r0", now);
      if (now > kStart + kSecond && now < kStart + 10 * kSecond) range("r1", now + 3600 * kSecond);
    }
    if (is_beacon) continue;
    for (Nanos second = 20; second <= 25; ++second)
      team.Apply("r3", At(kStart + second * kSecond, events::Predict({1, 0})));
    EXPECT_NEAR(team.EstimateOf("r3").mean(0), 10, 0.01);
    EXPECT_EQ(team.EstimateOf("r3").time_ns(), kStart + 25 * kSecond);
  }
}

TEST(GroupOrder, AMemberThatIsBehindTheRestKeepsItsOwnLateWindow) {
  LocalGroup team(3);
  for (Nanos now = kStart; now < kStart + 10 * kSecond; now += kSecond / 10) {
    for (const char* const id : {"r1", "r2"}) team.Apply(id, At(now, events::Predict({0, 0})));
    const Nanos own = now - 3600 * kSecond;
    team.Apply("r0", At(own, events::Update("gps", {ToSeconds(now - kStart) / 100, 0})));
    if (now < kStart + kSecond) continue;
    const v1::Outcome outcome =
        team.Apply("r0", At(own - kSecond * 6 / 10, Sighting("scanner", "m", {5, 0})));
    EXPECT_EQ(outcome.status(), v1::Outcome::STATUS_APPLIED) << outcome.reason();
  }
}

TEST(GroupHealth, ALostMemberIsOverruledThoughItsOwnMarkerFits) {
  LocalGroup team(4);
  const std::array<std::array<double, 2>, 5> places = {
      {{0, 0}, {10, 0}, {0, 10}, {-8, -6}, {4, 5}}};
  const auto seen = [&](std::size_t i) -> std::vector<double> {
    return {std::hypot(places.at(i)[0], places.at(i)[1]),
            std::atan2(places.at(i)[1], places.at(i)[0])};
  };
  for (std::size_t i = 0; i < 4; ++i)
    team.Apply(TeamId(i),
               At(0, events::Reset({i == 0 ? 6 : places.at(i)[0], i == 0 ? -5 : places.at(i)[1], 0},
                                   {0.1, 0.1, 0.01})));
  for (Nanos tick = 0; tick < 100; ++tick) {
    const Nanos now = tick * kSecond / 10;
    for (std::size_t i = 0; i < 4; ++i) team.Apply(TeamId(i), At(now, events::Predict({0, 0})));
    const auto other = static_cast<std::size_t>(1 + tick % 3);
    team.Apply("r0", At(now, Sighting("scanner", "own", seen(4))));
    team.Apply("r0", At(now, Sighting("teammate", TeamId(other), seen(other))));
  }
  EXPECT_NEAR(team.EstimateOf("r0").mean(0), 0, 0.1);
  EXPECT_NEAR(team.EstimateOf("r1").mean(0), 10, 0.1);
  EXPECT_NEAR(team.Describe().features(0).mean(0), 4, 0.2);
}

TEST(GroupHealth, AMemberThatSendsNoReadingsIsFailingWhenTheOthersContradictIt) {
  std::vector<TeamEvent> events = Drive(1);
  std::erase_if(events, [](const TeamEvent& sent) {
    return sent.robot == kFaulty && sent.event.has_update();
  });
  ResetElsewhere(events);
  LocalGroup team(kRobots);
  std::string verdicts;
  for (const TeamEvent& sent : events) {
    team.Apply(sent);
    const v1::Health health = HealthOf(*team.group.Find(TeamId(kFaulty)));
    if (health.condition() == v1::CONDITION_FAILING) verdicts = health.verdict();
  }
  EXPECT_THAT(verdicts, HasSubstr("sightings by it or of it do not fit"));
  const TeamEvent& last = *std::find_if(
      events.rbegin(), events.rend(), [](const TeamEvent& sent) { return sent.robot == kFaulty; });
  EXPECT_NEAR(team.EstimateOf(TeamId(kFaulty)).mean(0), last.truth[0], 0.5);
}

TEST(GroupHealth, AWildReadingWithNoGateMovesOnlyItsOwnMember) {
  LocalGroup team;
  const CompiledModel model = LocalGroup::Compile(ParseModel(R"(
    states { name: "x" stddev: 1 }
    sensors { name: "gps" outputs { name: "x" value: "x" stddev: 1 } }
    sensors { name: "gap" peer: "it" outputs { name: "gap" value: "it.x - x" stddev: 0.1 } })"));
  team.Join("a", model);
  team.Join("b", model);
  team.Apply("a", Sighting("gap", "b", {0}));
  const v1::Estimate before = team.EstimateOf("b");
  EXPECT_EQ(team.Apply("a", Sighting("gap", "b", {1000})).status(), v1::Outcome::STATUS_GATED);
  EXPECT_GT(team.Apply("a", events::Update("gps", {1000})).estimate().mean(0), 300);
  EXPECT_EQ(team.EstimateOf("b").DebugString(), before.DebugString());
}

TEST(GroupHealth, AFeatureThatAWildReadingPlacedIsPlacedAgain) {
  LocalGroup team(2);
  team.Apply("r0", At(0, Sighting("scanner", "m", {80, 1})));
  for (Nanos i = 1; i <= 3; ++i)
    team.Apply("r1", At(i * kSecond / 10, Sighting("scanner", "m", {5, 0})));
  EXPECT_NEAR(team.Describe().features(0).mean(0), 5, 1e-6);
}

}  // namespace
}  // namespace kalmand
