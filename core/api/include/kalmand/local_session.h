// A session in this process, with no server or store. It gives the estimates that a server would.
//
//   kalmand::LocalSession robot(kalmand::LoadModel("rover.txtpb"));
//   auto outcome = robot.Apply(kalmand::events::Update("gps", {x, y}));
#pragma once

#include <memory>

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

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace kalmand
