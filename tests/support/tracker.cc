#include "tests/support/tracker.h"

#include <google/protobuf/text_format.h>

#include "core/model/compile.h"
#include "core/timeline/replies.h"

namespace kalmand {

Tracker::Tracker(const v1::Model& model, const v1::SessionSpec& spec)
    : timeline_(std::make_shared<Engine>(CompileModel(model)), spec) {}

v1::Outcome Tracker::Apply(const v1::Event& event) {
  v1::EventBatch batch;
  *batch.add_events() = event;
  v1::BatchResult result;
  ApplyBatch(batch, {}, timeline_, result);
  return result.outcomes(0);
}

v1::Outcome Tracker::Apply(double seconds, const v1::Event& event) {
  return Apply(events::At(ToNanos(seconds), event));
}

v1::Outcome Tracker::Accept(const v1::Event& event) {
  v1::Outcome outcome = Apply(event);
  EXPECT_NE(outcome.status(), v1::Outcome::STATUS_REFUSED) << outcome.reason();
  return outcome;
}

v1::Outcome Tracker::Accept(double seconds, const v1::Event& event) {
  return Accept(events::At(ToNanos(seconds), event));
}

v1::Estimate Tracker::estimate() const {
  v1::Estimate estimate;
  WriteEstimate(timeline_.engine(), timeline_.state(), true, estimate);
  return estimate;
}

std::vector<v1::Estimate> Tracker::Smoothed() const { return SmoothedEstimates(timeline_, true); }

double Tracker::covariance(int i, int j) const {
  const v1::Estimate now = estimate();
  return now.covariance(i * now.mean_size() + j);
}

testing::AssertionResult Near(const v1::Estimate& actual, const v1::Estimate& expected,
                              double tolerance) {
  const auto close = [&](double a, double b) {
    return std::abs(a - b) <= tolerance * (std::abs(b) + 1);
  };
  const auto all_close = [&](const auto& a, const auto& b) {
    return std::equal(a.begin(), a.end(), b.begin(), b.end(), close);
  };
  if (actual.time_ns() == expected.time_ns() && all_close(actual.mean(), expected.mean()) &&
      all_close(actual.covariance(), expected.covariance())) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure() << "\n  actual " << actual.ShortDebugString() << "\nexpected "
                                     << expected.ShortDebugString();
}

testing::AssertionResult Same(const v1::Estimate& actual, const v1::Estimate& expected) {
  return Near(actual, expected, 0);
}

v1::Event EventFrom(const std::string& text) {
  v1::Event event;
  EXPECT_TRUE(google::protobuf::TextFormat::ParseFromString(text, &event)) << text;
  return event;
}

std::string ErrorOf(const std::function<void()>& action) {
  try {
    action();
  } catch (const Error& error) {
    return error.what();
  }
  return "no error";
}

}  // namespace kalmand
