#include "core/timeline/snapshot.h"

#include "tests/support/scenario.h"

namespace kalmand {
namespace {

v1::SessionSpec ResumingFrom(const std::string& snapshot) {
  v1::SessionSpec spec;
  spec.set_snapshot(snapshot);
  return spec;
}

void RestoreBeforeEveryEvent(const v1::Model& model) {
  Tracker unbroken(model);
  std::string snapshot = SaveSnapshot(unbroken.timeline());
  for (const v1::Event& event : Scenario(1).Next(3000)) {
    Tracker restored(model, ResumingFrom(snapshot));
    ASSERT_EQ(restored.timeline().window_bytes(), unbroken.timeline().window_bytes());
    ASSERT_EQ(restored.Apply(event).SerializeAsString(), unbroken.Apply(event).SerializeAsString());
    snapshot = SaveSnapshot(restored.timeline());
    ASSERT_TRUE(snapshot == SaveSnapshot(unbroken.timeline()));
  }
  EXPECT_GT(unbroken.timeline().state().recoveries, 3);
  EXPECT_GT(unbroken.timeline().statistics().clock_jumps, 3);
}

TEST(Snapshot, RestoringBeforeEveryEventChangesNothing) {
  RestoreBeforeEveryEvent(ParseModel(kCart));
}

TEST(Snapshot, HoldsTheFirstEditionsState) {
  RestoreBeforeEveryEvent(ParseModel(kCart + "edition: 1"));
}

TEST(Snapshot, HoldsEveryDefencesState) { RestoreBeforeEveryEvent(DefendedCart()); }

TEST(Snapshot, OneOfAnotherModelIsRefused) {
  const std::string snapshot = SaveSnapshot(Tracker(kCart).timeline());
  EXPECT_THAT(ErrorOf([&] { Tracker(kRandomWalk, ResumingFrom(snapshot)); }),
              testing::HasSubstr("snapshot: does not fit the model"));
  EXPECT_THAT(ErrorOf([&] { Tracker(kCart, ResumingFrom("text")); }),
              testing::HasSubstr("snapshot: is not one"));
}

TEST(Snapshot, AChangedOneIsRefusedOrWorks) {
  // In discrete time, since a changed clock would be days of integration away.
  v1::Model model = DefendedCart();
  model.mutable_dynamics()->set_equations(0, "next(x) = x + v * dt");
  model.mutable_dynamics()->set_equations(1, "next(v) = drag * v + push + w");
  Tracker original(model);
  Scenario scenario(2);
  std::mt19937 random(2);
  int refused = 0;
  constexpr int kTries = 2000;
  for (int i = 0; i < kTries; ++i) {
    original.Apply(scenario.Next());
    std::string snapshot = SaveSnapshot(original.timeline());
    snapshot[random() % snapshot.size()] = static_cast<char>(random());
    try {
      Tracker changed(model, ResumingFrom(snapshot));
      for (const v1::Event& event : Scenario(scenario).Next(5)) changed.Apply(event);
      ASSERT_TRUE(std::isfinite(changed.mean()));
    } catch (const Error& error) {
      ASSERT_THAT(error.what(), testing::StartsWith("snapshot: "));
      ++refused;
    }
  }
  EXPECT_GT(refused, 0);
  EXPECT_LT(refused, kTries);
}

}  // namespace
}  // namespace kalmand
