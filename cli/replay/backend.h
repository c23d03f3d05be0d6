// Runs a replay in process or through a server, with the same results.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "core/timeline/engine.h"
#include "kalmand/v1/estimator.pb.h"

namespace kalmand {

struct Credentials;

// Where a replay's filters run.
class Backend {
 public:
  Backend() = default;
  Backend(const Backend&) = delete;
  Backend& operator=(const Backend&) = delete;
  virtual ~Backend() = default;

  // Makes a fresh session for a name in the log, and returns its id. `start` has no id or model.
  // If it names a group, no request may be under way, and the batches of each are taken in order.
  virtual std::string CreateSession(const std::string& name, const v1::SessionSpec& start) = 0;

  // These alternate, and the filters work in between. Send may take the events. The rest of the
  // request, and the empty response, are the backend's until Receive.
  virtual void Send(v1::StreamRequest& request, v1::StreamResponse& response) = 0;
  virtual void Receive() = 0;

  // Of the session's group. Both are for after its last event.
  virtual v1::Group GroupOf(const std::string& id) = 0;
  virtual v1::Health Health(const std::string& id) = 0;

  // Fills an empty message with the estimate after the event of this number. Thread-safe.
  using SmoothedEstimate = std::function<void(std::size_t event, v1::Estimate& estimate)>;
  // It comes last for a session.
  virtual SmoothedEstimate Smooth(const std::string& id, bool with_covariance) = 0;

  static SmoothedEstimate FromList(std::vector<v1::Estimate> estimates) {
    return [estimates = std::move(estimates)](std::size_t event, v1::Estimate& estimate) {
      estimate = estimates.at(event);
    };
  }

  // Waits until the sessions will survive a crash.
  virtual void Flush() {}
};

std::unique_ptr<Backend> MakeLocalBackend(std::shared_ptr<const Engine> engine, bool will_smooth);

// Every session's id begins with `prefix`, and so does a group's name.
std::unique_ptr<Backend> MakeRemoteBackend(const std::string& address,
                                           const Credentials& credentials, const v1::Model& model,
                                           const std::string& prefix, bool with_health);

}  // namespace kalmand
