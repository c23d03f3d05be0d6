#include "cli/fleet/fleet.h"

#include <sstream>

#include "cli/fleet/simulated_robot.h"
#include "core/model/chi_square.h"
#include "tests/support/served.h"

namespace kalmand {
namespace {

// The sum of N independent robots' NEES is chi-square with 3 N degrees of freedom. An average
// over time as well can only be nearer to its mean.
void ExpectConsistent(double average_nees, double robots) {
  EXPECT_GT(average_nees, ChiSquareQuantile(0.005, 3 * robots) / robots);
  EXPECT_LT(average_nees, ChiSquareQuantile(0.995, 3 * robots) / robots);
}

TEST(SimulatedRobots, EndWithTheirNeesInsideItsBounds) {
  constexpr int kRobots = 300;
  for (const std::string filter : {"extended", "unscented"}) {
    v1::Model model = RoverModel();
    model.MergeFrom(ParseModel("filter {" + filter + " {} }"));
    double nees = 0;
    for (int seed = 0; seed < kRobots; ++seed) {
      SimulatedRobot robot(seed, 0, kSecond / 10);
      Tracker tracker(model);
      for (int tick = 0; tick < 100; ++tick) {
        for (const v1::Event& event : robot.Tick()) tracker.Accept(event);
      }
      nees += robot.Judge(tracker.estimate()).nees;
    }
    ExpectConsistent(nees / kRobots, kRobots);
  }
}

using Fleet = Served;

TEST_F(Fleet, IsConsistentThroughAServerRunAfterRun) {
  const FleetOptions options{.robots = 40, .duration = 20, .fast = true};
  for (int run = 0; run < 2; ++run) {
    std::ostringstream out;
    const FleetTotals totals = RunFleet(server_.grpc_address(), options, false, out);
    ASSERT_EQ(totals.estimates, 40 * 200);
    EXPECT_EQ(totals.refused, 0);
    EXPECT_LT(std::sqrt(totals.squared_distance / 8000), 0.2);
    ExpectConsistent(totals.nees / 8000, 40);
    EXPECT_THAT(out.str(), testing::HasSubstr("NEES"));
  }
  EXPECT_EQ(client_.ListSessions().size(), 40);
}

TEST_F(Fleet, StaysConsistentUnderDelayLossOutliersAndClockJumps) {
  const FleetOptions options{
      .robots = 30,
      .duration = 40,
      .fast = true,
      .faults = {.delay = 0.8, .loss = 0.2, .outliers = 0.1, .clock_jumps = 12}};
  std::ostringstream out;
  const FleetTotals totals = RunFleet(server_.grpc_address(), options, false, out);
  // Each of three jumps takes four ticks to recognise.
  EXPECT_EQ(totals.estimates, 30 * (400 - 3 * 4));
  EXPECT_GT(totals.gated, 500);
  ExpectConsistent(totals.nees / static_cast<double>(totals.estimates), 30);
  for (const v1::Session& session : client_.ListSessions()) {
    EXPECT_EQ(session.health().clock_jumps(), 3);
    EXPECT_EQ(session.health().recoveries(), 0);
  }
}

}  // namespace
}  // namespace kalmand
