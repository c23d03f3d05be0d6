#include "kalmand/local_session.h"

#include "kalmand/model_file.h"
#include "tests/support/scenario.h"
#include "tests/support/served.h"
#include "tests/support/system.h"

namespace kalmand {
namespace {

using LocalSessions = Served;

TEST_F(LocalSessions, AnswerAsAServerDoes) {
  const v1::SessionSpec spec = SpecOf("a", kCart);
  Session remote = client_.Open(spec);
  LocalSession local(spec);
  for (const v1::Event& event : Scenario(1).Next(300)) {
    ASSERT_EQ(local.Apply(event).DebugString(), remote.Apply(event).DebugString());
  }
  EXPECT_TRUE(Same(local.estimate(), client_.GetEstimate("a").estimate()));
}

// Every ready-made model, with late, wild and wrongly sized readings.
TEST(LocalSpans, GiveWhatEventsGive) {
  const auto numbers = [](const auto& range) {
    return std::vector<double>(range.begin(), range.end());
  };
  for (const auto& file : std::filesystem::directory_iterator(kSourceDirectory / "models")) {
    if (file.path().extension() != ".txtpb") continue;
    SCOPED_TRACE(file.path());
    const v1::Model model = LoadModel(file.path());
    if (model.maps_size() > 0) continue;
    LocalSession by_events(model);
    LocalSession by_spans(model);
    for (int i = 1; i <= 120; ++i) {
      const std::int64_t time = (i % 7 == 0 ? i - 3 : i) * 50'000'000LL;
      const std::vector values(static_cast<std::size_t>(1 + i % 4), i % 11 == 0 ? 80 : 0.01 * i);
      const std::string sensor = model.sensors(i / 4 % model.sensors_size()).name();
      const bool predicts = i % 5 == 0;
      const v1::Event event = predicts ? events::Predict(values) : events::Update(sensor, values);
      v1::Outcome expected = by_events.Apply(events::At(time, event));
      ASSERT_EQ(predicts ? by_spans.Predict(time, values) : by_spans.Update(time, sensor, values),
                expected.status());
      const auto same = testing::NanSensitiveDoubleEq();
      ASSERT_THAT(numbers(by_spans.mean()), testing::Pointwise(same, expected.estimate().mean()))
          << i;
      ASSERT_THAT(numbers(by_spans.covariance()),
                  testing::Pointwise(same, expected.estimate().covariance()))
          << i;
      expected.clear_estimate();
      ASSERT_EQ(by_spans.outcome().DebugString(), expected.DebugString());
    }
  }
}

TEST_F(LocalSessions, NeedAWholeModel) {
  v1::SessionSpec spec;
  spec.set_model_name("rover");
  EXPECT_THAT(ErrorOf([&] { LocalSession{spec}; }), testing::HasSubstr("only a server"));
}

}  // namespace
}  // namespace kalmand
