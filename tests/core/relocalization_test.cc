#include <random>

#include "core/analysis/diagnosis.h"
#include "core/timeline/snapshot.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

// A robot that stands in a yard, and hears how far it is from three corners.
class CarriedRobot : public testing::Test {
 protected:
  static std::string YardWith(const std::string& options) {
    return R"model(
      states { name: "p" size: 2 mean: 10 stddev: 5.8 distribution: DISTRIBUTION_UNIFORM }
      dynamics { noises { name: "w" size: 2 stddev: 0.02 } equations: "next(p) = p + w" }
      sensors {
        name: "radio"
        outputs { name: "range" size: 3 value: "[norm(p), norm(p - [20, 0]), norm(p - [0, 20])]" stddev: 0.5 }
      }
      filter { particle { particles: 5000 )model" +
           options + "} }";
  }

  v1::Event Reading(double x, double y) {
    return events::At(++tick_ * kSecond / 5,
                      events::Update("radio", {std::hypot(x, y) + noise_(random_),
                                               std::hypot(x - 20, y) + noise_(random_),
                                               std::hypot(x, y - 20) + noise_(random_)}));
  }

  // Returns the error at the end.
  double Stand(Tracker& tracker, int ticks, double x, double y) {
    for (int i = 0; i < ticks; ++i) tracker.Accept(Reading(x, y));
    return std::hypot(tracker.mean(0) - x, tracker.mean(1) - y);
  }

  std::mt19937 random_{4};
  std::normal_distribution<double> noise_{0, 0.5};
  Nanos tick_ = 0;
};

TEST_F(CarriedRobot, NoticesAndFindsItself) {
  Tracker tracker(YardWith("relocalization {} min_particles: 200"));
  EXPECT_LT(Stand(tracker, 1000, 4, 5), 0.3);
  EXPECT_EQ(tracker.timeline().state().recoveries, 0);
  Stand(tracker, 4, 16, 13);
  EXPECT_GT(HealthOf(tracker.timeline()).condition(), v1::CONDITION_HEALTHY);
  EXPECT_LT(Stand(tracker, 20, 16, 13), 0.5);
  EXPECT_EQ(tracker.timeline().state().recoveries, 1);
}

TEST_F(CarriedRobot, NeedsFewParticlesOnceItIsFound) {
  Tracker tracker(YardWith("min_particles: 200"));
  const std::size_t at_first = tracker.timeline().state().belief.size();
  EXPECT_LT(Stand(tracker, 100, 4, 5), 0.3);
  EXPECT_LT(tracker.timeline().state().belief.size(), at_first / 4);
}

TEST_F(CarriedRobot, ASearchGoesOnFromASnapshot) {
  const std::string model = YardWith("relocalization {} min_particles: 200") + "late_window: 0";
  Tracker unbroken(model);
  Stand(unbroken, 100, 4, 5);
  for (int i = 0; i < 20; ++i) {
    v1::SessionSpec spec;
    spec.set_snapshot(SaveSnapshot(unbroken.timeline()));
    Tracker restored(model, spec);
    const v1::Event event = Reading(16, 13);
    restored.Accept(event);
    unbroken.Accept(event);
    ASSERT_TRUE(SaveSnapshot(restored.timeline()) == SaveSnapshot(unbroken.timeline()));
  }
  EXPECT_EQ(unbroken.timeline().state().recoveries, 1);
}

}  // namespace
}  // namespace kalmand
