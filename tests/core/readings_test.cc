// Constant readings, first readings, places, tables and maps.
#include "core/model/compile.h"
#include "core/model/occupancy.h"
#include "core/timeline/snapshot.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using testing::HasSubstr;

TEST(ConstantOutputs, NeedNoValueAndMayApplyThemselves) {
  const std::string model = kRandomWalk + R"(
    sensors { name: "both" outputs { name: "zero" value: "x" constant: 0 stddev: 1 } outputs { name: "z" value: "x" stddev: 1 } })";
  for (const std::vector<double>& values : {std::vector{3.0}, {kNaN, 3.0}}) {
    Tracker tracker(model);
    tracker.Accept(events::Update("both", values));
    EXPECT_DOUBLE_EQ(tracker.mean(), 1);
  }
  Tracker standing(
      "states { name: 'x' stddev: 1 } "
      "sensors { name: 's' every: 1 outputs { name: 'c' value: 'x' constant: 4 stddev: 1 } }");
  for (int i = 0; i <= 30; ++i) standing.Accept(0.1 * i, events::Predict());
  EXPECT_DOUBLE_EQ(standing.mean(), 3);
}

const std::string kStarter = R"(
  states { name: "x" stddev: 1 }
  sensors { name: "s" outputs { name: "z" value: "x" stddev: 1 } starts: "x = measured_z" gate { probability: 0.99 } })";

TEST(FirstReadings, StartAStateOnceAndAgainAfterAReset) {
  Tracker tracker(kStarter);
  EXPECT_TRUE(tracker.estimate().undetermined());
  v1::SessionSpec spec;
  spec.set_snapshot(SaveSnapshot(tracker.timeline()));
  EXPECT_TRUE(Tracker(kStarter, spec).estimate().undetermined());
  tracker.Accept(0, events::Predict());
  tracker.Accept(0.5, events::Update("s", {1003}));
  tracker.Accept(0.2, events::Update("s", {1000}));  // Late, and so the first.
  EXPECT_FALSE(tracker.estimate().undetermined());
  EXPECT_DOUBLE_EQ(tracker.mean(), 1001);
  tracker.Accept(1, events::Reset());
  tracker.Accept(events::Update("s", {-50}));
  EXPECT_DOUBLE_EQ(tracker.mean(), -50);
  tracker.Accept(2, events::Reset({0}));
  EXPECT_EQ(tracker.Apply(events::Update("s", {-50})).status(), v1::Outcome::STATUS_GATED);
}

const std::string kOnEarth = R"(
  states { name: "east" stddev: 1e6 geodetic: GEODETIC_LONGITUDE } states { name: "north" stddev: 1e6 geodetic: GEODETIC_LATITUDE }
  sensors { name: "gps" outputs { name: "lat" value: "north" stddev: 1e-3 geodetic: GEODETIC_LATITUDE }
                        outputs { name: "lon" value: "east" stddev: 1e-3 geodetic: GEODETIC_LONGITUDE } })";

TEST(Places, BecomeMetresAndComeBackAcrossAZoneOrTheDateLine) {
  for (const auto& [from, to] : {std::pair{-84.0001, -83.9999}, {179.9999, -179.9999}}) {
    Tracker tracker(kOnEarth);
    EXPECT_FALSE(tracker.estimate().has_place());
    tracker.Accept(events::Update("gps", {40, from}));
    tracker.Accept(events::Reset());
    v1::SessionSpec spec;
    spec.set_snapshot(SaveSnapshot(tracker.timeline()));
    Tracker restored(kOnEarth, spec);
    restored.Accept(events::Update("gps", {40, to}));
    EXPECT_NEAR(restored.mean(0), 17.08, 0.005);
    EXPECT_NEAR(restored.mean(1), 0, 0.001);
    EXPECT_NEAR(restored.estimate().place().longitude(), to, 1e-10);
  }
  Tracker far(kOnEarth + "origin { latitude: 40 longitude: 10 height: 200 }");
  far.Accept(events::Update("gps", {41, 11}));
  EXPECT_NEAR(far.estimate().place().latitude(), 41, 1e-9);
  EXPECT_NEAR(far.estimate().place().height(), 200, 1e-3);
  EXPECT_THAT(far.Apply(events::Update("gps", {100, 11})).reason(),
              HasSubstr("latitude within 90"));
}

TEST(Tables, GiveARowByItsKey) {
  Tracker tracker(R"model(
    states { name: "x" stddev: 1 } tables { name: "posts" rows { key: 7 values: [3, 10] } }
    sensors { name: "s" arguments: "id" outputs { name: "z" value: "x + lookup(posts, id).y" stddev: 1 } })model");
  tracker.Accept(events::Update("s", {12}, {7}));
  EXPECT_DOUBLE_EQ(tracker.mean(), 1);
  EXPECT_THAT(tracker.Apply(events::Update("s", {12}, {8})).reason(), HasSubstr("lacks the key"));
}

TEST(Maps, GiveExactClearancesAndAreHeldOnce) {
  const std::string map =
      R"(maps { name: "m" resolution: 2 origin_x: 100 rows: ["#....", ".....", "..?..", "....#"] })";
  const Model one = CompileModel(ParseModel(kRandomWalk + map));
  const Model other = CompileModel(ParseModel(kStarter + map));
  EXPECT_EQ(one.maps.at("m"), other.maps.at("m"));
  const Occupancy& grid = *one.maps.at("m");
  for (int column = 0; column < 5; ++column) {
    for (int row = 0; row < 4; ++row) {
      EXPECT_NEAR(grid.Clearance(101 + 2 * column, 1 + 2 * row),
                  2 * std::min(std::hypot(column, row - 3), std::hypot(column - 4, row)), 1e-6);
    }
  }
  EXPECT_TRUE(grid.IsFree(101, 1));
  EXPECT_FALSE(grid.IsFree(105, 3) || grid.IsFree(101, 7) || grid.IsFree(99, 1));
  EXPECT_THAT(ErrorOf([] { Tracker(kRandomWalk + "maps { name: 'm' file: 'site.yaml' }"); }),
              HasSubstr("maps[0].file: a server reads no files"));
}

TEST(Stddevs, ChangeAsParametersDo) {
  Tracker tracker(kRandomWalk);
  tracker.Accept(0, events::SetParameter("drift.stddev", 2));
  tracker.Accept(0, events::SetParameter("s.z.stddev", 3));
  EXPECT_DOUBLE_EQ(tracker.Accept(2, events::Update("s", {6})).nis(), 2);
  EXPECT_THAT(tracker.Apply(events::SetParameter("s.z.stddev", 0)).reason(), HasSubstr("above 0"));
}

}  // namespace
}  // namespace kalmand
