#include "tests/support/scenario.h"

namespace kalmand {

v1::Model DefendedCart() {
  v1::Model model = ParseModel(kCart);
  model.mutable_inputs(0)->mutable_typical()->set_max(1);
  model.mutable_inputs(0)->set_of_step_before(true);
  model.mutable_dynamics()->mutable_adaptation()->set_min_scale(0.2);
  v1::Sensor& gps = *model.mutable_sensors(0);
  gps.mutable_adaptation()->set_min_scale(0.2);
  gps.mutable_outliers()->set_degrees_of_freedom(4);
  gps.add_starts("x = measured_x");
  gps.set_start_stddev(100);
  v1::Sensor& radar = *model.mutable_sensors(1);
  radar.set_repeat_window(2);
  radar.mutable_outputs(1)->set_value("v - previous(v)");
  return model;
}

double Scenario::Uniform(double low, double high) {
  return low + (high - low) * static_cast<double>(random_()) / 0x1p32;
}

v1::Event Scenario::Next() {
  clock_ += ToNanos(Uniform(0, 0.1));
  if (random_() % 300 == 0) clock_ -= 5000 * kSecond;
  if (random_() % 150 == 0) offset_ = Uniform(-30, 30);
  v1::Event event = NextAction();
  const auto draw = random_() % 100;
  if (draw < 5) return event;
  const double lateness = draw < 25 ? Uniform(0, 1.2) : draw == 25 ? -1e6 : 0;
  return events::At(clock_ - ToNanos(lateness), event);
}

std::vector<v1::Event> Scenario::Next(std::size_t count) {
  std::vector<v1::Event> events(count);
  for (v1::Event& event : events) event = Next();
  return events;
}

v1::Event Scenario::NextAction() {
  const auto draw = random_() % 100;
  const double number = Uniform(-1, 1);
  if (draw < 50) return events::Update("gps", {offset_ + number / 2});
  if (draw < 52) return events::Update("gps", {offset_ + 100 * number});
  if (draw < 65) return events::Update("radar", {draw % 2 == 0 ? kNaN : 20, number}, {5});
  if (draw < 88) return events::Predict({number / 4});
  return NextRareAction();
}

v1::Event Scenario::NextRareAction() {
  static const std::vector<std::string> kTexts = {
      "",
      "predict {}",
      "predict { dt: 0.01 inputs: 0.1 }",
      "predict { inputs: nan }",
      "predict { noise_stddevs: 0.6 }",
      "predict { process_noise { rows { values: [0.1, 0.01] } rows { values: [0.01, 0.2] } } }",
      "set_parameters { values { key: 'drag' value: 0.7 } }",
      "set_parameters { values { key: 'drag' value: 0.3 } }",
      "set_parameters { values { key: 'nothing' value: 1 } }",
      "update { sensor: 'gps' values: nan }",
      "update { sensor: 'gps' values: inf }",
      "update { sensor: 'gps' values: [1, 2] }",
      "update { sensor: '=no, \"such\"\\n one' values: 1 }",
      "update { sensor: 'radar' values: [9, 0] stddevs: [30, nan] arguments: -1 }",
      "update { sensor: 'radar' values: [9, 0] }",
      ("update { sensor: 'radar' values: [9, 0] arguments: 2 "
       "measurement_noise { rows { values: [900, 1] } rows { values: [1, 4] } } }")};
  if (random_() % 60 == 0) return events::Reset({offset_, kNaN}, {3, kNaN});
  return EventFrom(kTexts[random_() % kTexts.size()]);
}

testing::AssertionResult IsSameSession(const v1::Session& session, const Tracker& unbroken) {
  const OutcomeCounts& counts = unbroken.timeline().counts();
  const v1::OutcomeCounts& got = session.counts();
  if (got.applied() != counts.applied || got.gated() != counts.gated ||
      got.refused() != counts.refused) {
    return testing::AssertionFailure()
           << got.ShortDebugString() << ", but an unbroken run has " << counts.applied << ", "
           << counts.gated << " and " << counts.refused;
  }
  return Same(session.estimate(), unbroken.estimate());
}

}  // namespace kalmand
