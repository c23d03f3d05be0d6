// A group's estimates, against a plain joint filter and closed forms.

#include <gmock/gmock.h>

#include <Eigen/Dense>

#include "core/group/symmetry.h"
#include "kalmand/events.h"
#include "kalmand/local_session.h"
#include "kalmand/model_file.h"
#include "tests/support/simulated_team.h"

namespace kalmand {
namespace {

using events::At;
using events::Sighting;
using testing::DoubleNear;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::Pointwise;

const std::string kSensors = R"(
  features { name: "post" states { name: "x" } }
  sensors { name: "gps" outputs { name: "x" value: "x" stddev: 0.5 } }
  sensors { name: "gap" peer: "other" outputs { name: "gap" value: "other.x - x" stddev: 0.2 } }
  sensors {
    name: "eye" feature: "post" starts: "post.x = x + measured_ahead"
    outputs { name: "ahead" value: "post.x - x" stddev: 0.3 }
  })";
const std::string kWalker = R"(
  states { name: "x" stddev: 2 } inputs { name: "speed" }
  dynamics { noises { name: "w" stddev: 0.4 } equations: "d(x) = speed + w" })" +
                            kSensors;
const std::string kGlider = R"(
  states { name: "v" stddev: 1 } states { name: "x" stddev: 3 }
  dynamics { noises { name: "w" stddev: 0.6 } equations: ["d(x) = v", "d(v) = w"] })" +
                            kSensors;

CompiledModel Compiled(const std::string& text) { return LocalGroup::Compile(ParseModel(text)); }

v1::Event Preload(const std::string& key, double mean, double stddev) {
  v1::Event event;
  v1::Feature& feature = *event.mutable_set_features()->add_added();
  feature.set_kind("post");
  feature.set_key(key);
  feature.add_mean(mean);
  feature.add_stddev(stddev);
  return event;
}

// Two walkers, a glider's v and x, a post that is preloaded, and one that is not.
class PlainJointFilter {
 public:
  PlainJointFilter() { covariance.diagonal() << 4, 4, 1, 9, 0.25, 0; }

  void Move(double dt) {
    Eigen::MatrixXd slopes = Eigen::MatrixXd::Identity(6, 6);
    slopes(3, 2) = dt;
    mean = slopes * mean;
    covariance = slopes * covariance * slopes.transpose();
    covariance.diagonal().head(2).array() += 0.16 * dt;
    covariance.block<2, 2>(2, 2) +=
        0.36 * Eigen::Matrix2d{{dt, dt * dt / 2}, {dt * dt / 2, dt * dt * dt / 3}};
  }

  // Of state `plus`, less state `minus` if there is one. Returns the reading.
  double Read(int plus, int minus, double stddev, double surprise) {
    Eigen::VectorXd slopes = Eigen::VectorXd::Unit(6, plus);
    if (minus >= 0) slopes[minus] = -1;
    const Eigen::VectorXd cross = covariance * slopes;
    const double variance = slopes.dot(cross) + stddev * stddev;
    const double reading = slopes.dot(mean) + surprise * std::sqrt(variance);
    mean += cross * surprise / std::sqrt(variance);
    covariance -= cross * cross.transpose() / variance;
    return reading;
  }

  void PlacePost(int observer, double ahead) {
    mean[5] = mean[observer] + ahead;
    covariance.col(5) = covariance.col(observer);
    covariance.row(5) = covariance.row(observer);
    covariance(5, 5) += 0.09;
  }

  Eigen::VectorXd mean = Eigen::VectorXd::Zero(6);
  Eigen::MatrixXd covariance = Eigen::MatrixXd::Zero(6, 6);
};

TEST(Groups, LinearModelsGiveTheJointKalmanFilterAfterEveryEventAndAfterAMemberLeaves) {
  const std::array<std::string, 3> ids = {"a", "b", "glider"};
  constexpr std::array kPlaceOfX = {0, 1, 3};
  LocalGroup team;
  const CompiledModel walker = Compiled(kWalker);
  for (const std::string& id : ids) team.Join(id, id == "glider" ? Compiled(kGlider) : walker);
  team.Apply("a", Preload("old", 0, 0.5));
  PlainJointFilter plain;
  std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
  for (int step = 0; step < 120; ++step) {
    const Nanos now = step * kSecond / 10;
    if (step > 0) plain.Move(0.1);
    if (step == 80) team.group.Leave("a");
    const std::size_t first = step < 80 ? 0 : 1;
    for (std::size_t i = first; i < 3; ++i) team.Apply(ids[i], At(now, events::Predict()));
    const std::size_t own = first + random() % (3 - first);
    const std::size_t other = own == 2 ? first : own + 1;
    const int x = kPlaceOfX.at(own);
    const double surprise = std::normal_distribution()(random);
    v1::Event event;
    if (step == 3) {
      plain.PlacePost(x, 7);
      event = Sighting("eye", "new", {7});
    } else if (step % 4 == 0) {
      event = events::Update("gps", {plain.Read(x, -1, 0.5, surprise)});
    } else if (step % 4 == 3) {
      const bool is_old = step % 8 == 3;
      event =
          Sighting("eye", is_old ? "old" : "new", {plain.Read(is_old ? 4 : 5, x, 0.3, surprise)});
    } else {
      event = Sighting("gap", ids[other], {plain.Read(kPlaceOfX.at(other), x, 0.2, surprise)});
    }
    ASSERT_EQ(team.Apply(ids[own], At(now, event)).status(), v1::Outcome::STATUS_APPLIED);

    for (std::size_t i = first; i < 3; ++i) {
      const v1::Estimate estimate = team.EstimateOf(ids[i]);
      const int place = kPlaceOfX.at(i);
      ASSERT_NEAR(*estimate.mean().rbegin(), plain.mean[place], 1e-9) << step;
      ASSERT_NEAR(*estimate.covariance().rbegin(), plain.covariance(place, place), 1e-9) << step;
    }
    ASSERT_NEAR(team.EstimateOf("glider").covariance(1), plain.covariance(2, 3), 1e-9);
    const v1::Group group = team.Describe();
    for (const v1::Feature& feature : group.features()) {
      const int place = feature.key() == "old" ? 4 : 5;
      ASSERT_NEAR(feature.mean(0), plain.mean[place], 1e-9);
      ASSERT_NEAR(feature.covariance(0), plain.covariance(place, place), 1e-9);
    }
  }
  EXPECT_EQ(team.Describe().features_size(), 2);
  EXPECT_THAT(team.Describe().members(), ElementsAre("b", "glider"));
}

// The first model's speedometer is no joint step, since its dynamics are not linear by their form.
TEST(Groups, AReadingThatWaitsForTheNextJointStepThenCountsInFull) {
  const auto model = [](const std::string& more) {
    return Compiled(R"(
      states { name: "v" stddev: 1 } states { name: "x" stddev: 3 } parameters { name: "zero" }
      sensors { name: "wheel" outputs { name: "v" value: "v" stddev: 0.7 } }
      dynamics { noises { name: "w" stddev: 0.2 } equations: ["d(x) = v", "d(v) = w )" +
                    more + "\"] }" + kSensors);
  };
  std::array<LocalGroup, 2> teams;
  for (const char* const id : {"a", "b"}) {
    teams[0].Join(id, model("+ zero * sin(v)"));
    teams[1].Join(id, model(""));
  }
  for (int step = 0; step < 60; ++step) {
    const bool is_gap = step % 20 == 0 || step == 59;
    for (LocalGroup& team : teams) {
      const Nanos now = step * kSecond / 10;
      team.Apply("a", At(now, events::Update("wheel", {std::sin(step)})));
      team.Apply("b", At(now, events::Update("gps", {std::cos(step)})));
      if (is_gap) team.Apply("b", At(now, Sighting("gap", "a", {1})));
    }
    for (const char* const id : {"a", is_gap ? "b" : "a"}) {
      EXPECT_THAT(teams[0].EstimateOf(id).mean(),
                  Pointwise(DoubleNear(1e-7), teams[1].EstimateOf(id).mean()));
      EXPECT_THAT(teams[0].EstimateOf(id).covariance(),
                  Pointwise(DoubleNear(1e-7), teams[1].EstimateOf(id).covariance()));
    }
  }
}

TEST(Groups, TwoThatStareAtEachOtherKnowOnlyWhatTheirPriorsSay) {
  LocalGroup team;
  const CompiledModel model = Compiled(R"(states { name: "x" stddev: 2 })" + kSensors);
  team.Join("a", model);
  team.Join("b", model);
  for (int i = 0; i < 500; ++i) {
    team.Apply("a", Sighting("gap", "b", {1}));
    team.Apply("b", Sighting("gap", "a", {-1}));
  }
  EXPECT_NEAR(team.EstimateOf("a").stddev(0), std::sqrt(2), 1e-4);
  EXPECT_NEAR(team.EstimateOf("b").mean(0), 0.5, 1e-4);
}

TEST(Groups, AFirstSightingPlacesAFeatureAndTellsTheObserverNothing) {
  LocalGroup team(1);
  const v1::Estimate before = team.Apply("r0", At(0, events::Reset({1, 2, 0}))).estimate();
  const v1::Estimate after = team.Apply("r0", At(0, Sighting("scanner", "m", {10, 0}))).estimate();
  EXPECT_THAT(after.covariance(), Pointwise(DoubleNear(1e-15), before.covariance()));
  const v1::Feature marker = team.Describe().features(0);
  EXPECT_THAT(marker.mean(), Pointwise(DoubleNear(1e-12), {11, 2}));
  // The robot's 0.5 m and 0.1 rad, and the reading's 0.2 m and 0.03 rad.
  EXPECT_THAT(marker.covariance(), Pointwise(DoubleNear(1e-9), {0.29, 0.0, 0.0, 0.25 + 1 + 0.09}));

  // It is tied to the robot, so a fix of that moves it as far.
  const v1::Estimate fixed = team.Apply("r0", At(0, events::Update("gps", {2, 2}))).estimate();
  EXPECT_NEAR(fixed.mean(0), 1.5, 1e-12);
  EXPECT_NEAR(team.Describe().features(0).mean(0), 11.5, 1e-9);
}

TEST(Groups, ALoneSessionInProcessHasFeatures) {
  LocalSession session(ParseModel(kWalker));
  session.Apply(Preload("door", 5, 0));
  const v1::Outcome outcome = session.Apply(Sighting("eye", "door", {4}));
  EXPECT_NEAR(outcome.estimate().mean(0), 4 / 4.09, 1e-12);
  EXPECT_NEAR(session.mean()[0], 4 / 4.09, 1e-12);
}

TEST(Groups, APeersQuaternionAndVectorAreRead) {
  const CompiledModel model = Compiled(R"model(
    states { name: "p" size: 3 stddev: 1 } states { name: "q" quaternion: true stddev: 0.1 }
    sensors {
      name: "tag" peer: "it"
      outputs { name: "offset" size: 3 value: "it.p - p" stddev: 1 }
      outputs { name: "turn" quaternion: true value: "it.q" stddev: 0.1 }
    })model");
  LocalGroup team;
  team.Join("a", model);
  team.Join("b", model);
  team.Apply("a", Sighting("tag", "b", {0, 0, 3, std::cos(0.01), 0, 0, std::sin(0.01)}));
  EXPECT_THAT(team.EstimateOf("b").mean(),
              Pointwise(DoubleNear(1e-4), {0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 0.005}));
  EXPECT_NEAR(team.EstimateOf("a").mean(2), -1, 1e-9);
}

TEST(Groups, ABadSightingIsRefusedWithItsCause) {
  LocalGroup team;
  team.Join("a", Compiled(kWalker));
  team.Join("other-kind", Compiled(R"(states { name: "depth" stddev: 1 })"));
  const auto refusal = [&](const v1::Event& event) {
    const v1::Outcome outcome = team.Apply("a", event);
    return outcome.status() == v1::Outcome::STATUS_REFUSED ? outcome.reason() : "";
  };
  EXPECT_THAT(refusal(Sighting("gap", "nobody", {1})), HasSubstr("unknown peer 'nobody'"));
  EXPECT_THAT(refusal(Sighting("gap", "a", {1})), HasSubstr("not its own peer"));
  EXPECT_THAT(refusal(Sighting("gap", "other-kind", {1})), HasSubstr("no state like 'other.x'"));
  EXPECT_THAT(refusal(Sighting("gap", "", {1})), HasSubstr("'other' is missing"));
  EXPECT_THAT(refusal(Sighting("gps", "a", {1})), HasSubstr("has no peer or feature"));
  EXPECT_THAT(refusal(Sighting("eye", "two\nlines", {1})), HasSubstr("not plain text"));
  EXPECT_THAT(refusal(Preload("door", 1, -1)), HasSubstr("stddev"));
  EXPECT_EQ(team.EstimateOf("a").stddev(0), 2);
  EXPECT_THAT(team.Describe().features(), testing::IsEmpty());
}

std::string FailureOf(const std::function<void()>& action) try {
  action();
  return "";
} catch (const Error& error) {
  return error.what();
}

TEST(Groups, ABadModelIsRefusedWithItsField) {
  const std::string head =
      R"(states { name: "x" stddev: 1 } features { name: "post" states { name: "x" } states { name: "y" } } sensors { name: "s" )";
  for (
      const auto& [sensor, cause] : std::vector<std::pair<std::string, std::string>>{
          {R"(feature: "post" outputs { name: "r" value: "1 + post.z" stddev: 1 })",
           "sensors[0].outputs[0].value: column 5: unknown name 'post.z'"},
          {R"(feature: "pots" outputs { name: "r" value: "x" stddev: 1 })", "sensors[0].feature"},
          {R"(peer: "x" outputs { name: "r" value: "x" stddev: 1 })", "used twice"},
          {R"(peer: "it" outputs { name: "r" value: "x" stddev: 1 })", "no expression uses"},
          {R"(peer: "it" starts: "it.x = 1" outputs { name: "r" value: "it.x" stddev: 1 })",
           "cannot set a state of the peer"},
          {R"(feature: "post" starts: ["post.x = 1", "post.y = 1"] outputs { name: "r" value: "post.x" stddev: 1 })",
           "1 output cannot place 2 states"}}) {
    const std::string text = head + sensor;
    EXPECT_THAT(FailureOf([&] { Compiled(text + "}"); }), HasSubstr(cause));
  }
}

TEST(Groups, AMemberThatDoesNotFitIsRefused) {
  LocalGroup team;
  team.Join("a", Compiled(kWalker + "origin { latitude: 1 }"));
  const auto joining = [&](const std::string& model) {
    return FailureOf([&] { team.Join("b", Compiled(model)); });
  };
  EXPECT_THAT(joining(kWalker + "filter { particle {} }"), HasSubstr("kalman or extended"));
  EXPECT_THAT(joining(kWalker + "origin { latitude: 2 }"), HasSubstr("origin: differs"));
  EXPECT_THAT(joining(R"(include: "ground_vehicle")"), HasSubstr("origin: missing"));
  EXPECT_THAT(
      joining(R"(states { name: "x" stddev: 1 } features { name: "post" states { name: "y" } })"),
      HasSubstr("'post', with other states"));
  EXPECT_THAT(team.Describe().members(), ElementsAre("a"));
}

TEST(Groups, PastItsLimitsItRefusesUntilThereIsRoom) {
  LocalGroup team;
  const CompiledModel model = Compiled(kWalker);
  for (std::size_t i = 0; i < Group::kMostMembers; ++i) team.Join(TeamId(i), model);
  EXPECT_THAT(FailureOf([&] { team.Join("more", model); }), HasSubstr("limit of 256 members"));
  team.group.Leave("r1");
  EXPECT_EQ(FailureOf([&] { team.Join("more", model); }), "");

  v1::Event all;
  for (std::size_t i = 0; i < Group::kMostFeatures; ++i)
    all.MergeFrom(Preload(std::to_string(i), 0, 1));
  EXPECT_EQ(team.Apply("r0", all).status(), v1::Outcome::STATUS_APPLIED);
  EXPECT_THAT(team.Apply("r0", Sighting("eye", "more", {1})).reason(),
              HasSubstr("limit of 1000 features"));
  v1::Event removal;
  *removal.mutable_set_features()->add_removed() = all.set_features().added(0);
  team.Apply("r0", removal);
  EXPECT_EQ(team.Apply("r0", Sighting("eye", "more", {1})).status(), v1::Outcome::STATUS_APPLIED);
}

// The pairs of states that turn, as "from>to".
std::vector<std::string> TurningPairs(const std::string& text) {
  const CompiledModel model = Compiled(text);
  const std::vector<std::string>& names = model.engine->model().states;
  const std::optional<Symmetry> symmetry = FindSymmetry(model.engine->ForGroup());
  std::vector<std::string> pairs;
  for (std::size_t k = 0; symmetry && k < names.size() * names.size(); ++k) {
    if (symmetry->rates(static_cast<Index>(k)) > 0)
      pairs.push_back(names[k / names.size()] + ">" + names[k % names.size()]);
  }
  return pairs;
}

TEST(Groups, TheStatesThatTurnWithTheHeadingAreFoundFromTheEquations) {
  EXPECT_THAT(TurningPairs(R"(include: "team_rover")"), ElementsAre("x>y"));
  EXPECT_THAT(TurningPairs(R"(include: "inertial_navigator")"),
              ElementsAre("east>north", "velocity.x>velocity.y"));
  EXPECT_THAT(TurningPairs(R"(include: "ground_vehicle")"), ElementsAre("x>y"));
  EXPECT_THAT(TurningPairs(R"model(
    states { name: "e" stddev: 1 } states { name: "course" angle: true stddev: 1 } states { name: "n" stddev: 1 }
    dynamics { equations: ["next(e) = e + dt * sin(course)", "next(n) = n + dt * cos(course)"] })model"),
              ElementsAre("n>e"));
  EXPECT_THAT(TurningPairs(kGlider), testing::IsEmpty());
}

struct Consistency {
  double nees = 0;  // Of the pose, so ideally 3.
  double heading_nees = 0;
  double least_heading_stddev = HUGE_VAL;
};

// Over the last half of each run.
Consistency Simulate(TeamPlan plan, std::uint32_t runs) {
  Consistency result;
  double count = 0;
  for (plan.seed = 1; plan.seed <= runs; ++plan.seed) {
    LocalGroup team(plan.robots);
    const std::vector<TeamEvent> events = SimulateTeam(plan);
    for (std::size_t i = 0; const TeamEvent& sent : events) {
      const v1::Estimate estimate = team.Apply(sent).estimate();
      if (2 * i++ < events.size() || !sent.event.has_update()) continue;
      Eigen::Vector3d error =
          Eigen::Vector3d(estimate.mean().data()) - Eigen::Vector3d(sent.truth.data());
      error[2] = WrapAngle(error[2]);
      result.nees += error.dot(Eigen::Matrix3d(estimate.covariance().data()).inverse() * error);
      result.heading_nees += std::pow(error[2] / estimate.stddev(2), 2);
      result.least_heading_stddev = std::min(result.least_heading_stddev, estimate.stddev(2));
      ++count;
    }
  }
  result.nees /= count;
  result.heading_nees /= count;
  std::cout << "NEES " << result.nees << ", of the heading " << result.heading_nees
            << ", whose least stddev is " << result.least_heading_stddev << '\n';
  return result;
}

TEST(GroupConsistency, WithGpsOnTwoRobots) {
  const Consistency result = Simulate({.robots_with_gps = 2, .seconds = 60}, 20);
  EXPECT_NEAR(result.nees, 3, 0.6);
}

// A run's common error is one draw, so 50 runs put the heading's NEES within 0.5 of 1 at 99%.
TEST(GroupConsistency, WithAMapAndNoAbsoluteReference) {
  const Consistency result = Simulate({.seconds = 120, .odometry_rate = 5}, 50);
  EXPECT_NEAR(result.nees, 3, 0.9);
  EXPECT_NEAR(result.heading_nees, 1, 0.5);
  // The priors alone tell the common turn: four headings, and four places within 14 m of the
  // middle.
  EXPECT_GT(result.least_heading_stddev, 1 / std::sqrt(4 / 0.01 + 4 * 200 / 0.25));
}

TEST(GroupConsistency, WithOnlyOneAnother) {
  const Consistency result = Simulate({.markers = 0, .seconds = 240, .odometry_rate = 5}, 50);
  EXPECT_NEAR(result.nees, 3, 0.9);
  EXPECT_NEAR(result.heading_nees, 1, 0.5);
}

// A plain extended filter's heading stddev falls to a fraction of the prior's here.
TEST(GroupConsistency, ARobotThatMapsAloneNeverKnowsItsHeadingBetterThanAtTheStart) {
  const Consistency result = Simulate({.robots = 1, .seconds = 300, .odometry_rate = 5}, 50);
  EXPECT_GT(result.least_heading_stddev, 0.1);
  EXPECT_NEAR(result.heading_nees, 1, 0.5);
}

}  // namespace
}  // namespace kalmand
