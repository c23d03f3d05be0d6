// A session in this process, with no server or store. It gives the estimates that a server would.
//
//   kalmand::LocalSession robot(kalmand::LoadModel("rover.txtpb"));
//   auto outcome = robot.Apply(kalmand::events::Update("gps", {x, y}));
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string_view>

#include "kalmand/error.h"
#include "kalmand/events.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

// Not thread-safe.
class LocalSession {
 public:
  // Both throw Error if the model is bad. A spec gives its model whole, not by name.
  explicit LocalSession(const v1::Model& model);
  explicit LocalSession(v1::SessionSpec spec);
  LocalSession(LocalSession&& other) noexcept;
  LocalSession& operator=(LocalSession&& other) noexcept;
  ~LocalSession();

  // The outcome has the estimate after the event. A refused event is an outcome, not a failure.
  v1::Outcome Apply(const v1::Event& event);
  [[nodiscard]] v1::Estimate estimate() const;

  // For a control loop: the same as Apply, with no message to build or read, and no allocation of
  // their own. Times are nanoseconds, and the numbers are as in a Predict and an Update.
  v1::Outcome::Status Predict(std::int64_t time_ns, std::span<const double> inputs = {});
  v1::Outcome::Status Update(std::int64_t time_ns, std::string_view sensor,
                             std::span<const double> values, std::span<const double> arguments = {},
                             std::span<const double> stddevs = {});
  // Of the latest event, without its estimate.
  [[nodiscard]] v1::Outcome outcome() const;
  // These last until the next event. The covariance is row after row.
  [[nodiscard]] std::span<const double> mean() const;
  [[nodiscard]] std::span<const double> covariance() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace kalmand
