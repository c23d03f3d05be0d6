// Drives a Timeline from tests.
#pragma once

#include <gmock/gmock.h>

#include <functional>
#include <string>
#include <vector>

#include "core/timeline/timeline.h"
#include "kalmand/events.h"
#include "kalmand/model_file.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

// x drifts by a variance of 1 each second, and sensor s reads it with a variance of 1.
inline const std::string kRandomWalk = R"(
  states { name: "x" stddev: 1 }
  dynamics { noises { name: "drift" stddev: 1 } equations: "d(x) = drift" }
  sensors { name: "s" outputs { name: "z" value: "x" stddev: 1 } }
)";

// A session in this process.
class Tracker {
 public:
  explicit Tracker(const v1::Model& model, const v1::SessionSpec& spec = {});
  explicit Tracker(const std::string& model, const v1::SessionSpec& spec = {})
      : Tracker(ParseModel(model), spec) {}

  v1::Outcome Apply(const v1::Event& event);
  v1::Outcome Apply(double seconds, const v1::Event& event);
  // These fail the test if the event is refused.
  v1::Outcome Accept(const v1::Event& event);
  v1::Outcome Accept(double seconds, const v1::Event& event);

  void BeginTrace() { timeline_.BeginTrace(); }
  // One for each event since then.
  [[nodiscard]] std::vector<v1::Estimate> Smoothed() const;

  [[nodiscard]] v1::Estimate estimate() const;
  [[nodiscard]] double mean(int i = 0) const { return estimate().mean(i); }
  [[nodiscard]] double covariance(int i = 0, int j = 0) const;
  [[nodiscard]] const Timeline& timeline() const { return timeline_; }

 private:
  Timeline timeline_;
};

// Each mean and covariance entry within tolerance * (|expected| + 1).
testing::AssertionResult Near(const v1::Estimate& actual, const v1::Estimate& expected,
                              double tolerance);
// Bit for bit.
testing::AssertionResult Same(const v1::Estimate& actual, const v1::Estimate& expected);

v1::Event EventFrom(const std::string& text);

// What `action` throws, or "no error".
std::string ErrorOf(const std::function<void()>& action);

}  // namespace kalmand
