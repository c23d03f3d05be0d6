// What receivers do before they have a good fix, and between fixes.
#include "tests/support/system.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using events::Update;

v1::Model ReadyMade(const std::string& name) {
  return LoadModel(kSourceDirectory / "models" / (name + ".txtpb"));
}

TEST(Gps, NoFixIsNoReadingAndNoOrigin) {
  Tracker tracker(ReadyMade("differential_drive"));
  for (int i = 0; i < 30; ++i) tracker.Accept(i, Update("gps", {0, 0}));
  EXPECT_FALSE(tracker.estimate().has_place());
  tracker.Accept(30, Update("gps", {47, 8}));
  for (int i = 31; i < 90; ++i) tracker.Accept(i, Update("gps", {0, 0}));
  EXPECT_NEAR(tracker.mean(0), 0, 1e-6);
  EXPECT_NEAR(tracker.estimate().place().latitude(), 47, 1e-9);
}

TEST(Gps, ZeroIsAPlaceForARobotThatWorksThere) {
  v1::Model model = ReadyMade("differential_drive");
  model.mutable_origin()->set_latitude(0.001);
  Tracker tracker(model);
  tracker.Accept(0, Update("gps", {0, 0}));
  EXPECT_NEAR(tracker.mean(1), -110.574, 0.01);
}

TEST(Gps, TheOriginsHeightWaitsForTheFirstHeight) {
  Tracker tracker(ReadyMade("inertial_navigator"));
  tracker.Accept(0, events::Predict({0, 0, 0, 0, 0, 9.81}));
  tracker.Accept(0, Update("gps", {47, 8, kNaN}));
  tracker.Accept(1, Update("gps", {47, 8, 521}));
  EXPECT_NEAR(tracker.mean(2), 0, 0.01);
  EXPECT_NEAR(tracker.estimate().place().height(), 521, 0.01);
}

TEST(Gps, AFirstFixPlacesARobotOnlyIfItsStartWasNotGiven) {
  v1::Model model = ReadyMade("differential_drive");
  model.mutable_origin()->set_latitude(0.001);
  const v1::Event fix = Update("gps", {0.002, 0});
  Tracker unplaced(model);
  EXPECT_FALSE(unplaced.estimate().undetermined());
  unplaced.Accept(0, fix);
  EXPECT_NEAR(unplaced.mean(1), 110.574, 0.01);
  EXPECT_NEAR(unplaced.estimate().stddev(1), 1.5, 1e-3);

  v1::SessionSpec spec;
  spec.mutable_prior()->mutable_mean()->Resize(3, 0);
  Tracker placed(model, spec);
  EXPECT_EQ(placed.Accept(0, fix).status(), v1::Outcome::STATUS_GATED);

  Tracker sighted(model);
  sighted.Accept(0, Update("sighting", {10, 0}, {1}));
  EXPECT_EQ(sighted.Accept(0, fix).status(), v1::Outcome::STATUS_GATED);
}

TEST(Gps, ARepeatedFixCountsOnceUntilTheWindowEnds) {
  Tracker once(ReadyMade("rover"));
  Tracker repeated(ReadyMade("rover"));
  for (int tick = 0; tick < 100; ++tick) {
    const int second = tick / 10;
    const v1::Event fix = Update("gps", {0.1 * second, 0});
    once.Accept(tick / 10.0, tick % 10 == 0 ? fix : events::Predict());
    repeated.Accept(tick / 10.0, fix);
  }
  EXPECT_TRUE(Near(repeated.estimate(), once.estimate(), 1e-12));
  once.Accept(15, events::Predict());
  repeated.Accept(15, Update("gps", {0.1 * 9, 0}));
  EXPECT_LT(repeated.covariance(), once.covariance());
}

}  // namespace
}  // namespace kalmand
