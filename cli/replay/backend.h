// Runs a replay in process or through a server, with the same results.
#pragma once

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
  virtual std::string CreateSession(const std::string& name, const v1::SessionSpec& start) = 0;

  // These alternate. Send may take the events, and the rest must stay until Receive.
  virtual void Send(v1::StreamRequest& request) = 0;
  virtual void Receive(v1::StreamResponse& response) = 0;

  // After its last event.
  virtual v1::Health Health(const std::string& id) = 0;

  // Last: a smoothed estimate for each of the session's events.
  virtual std::vector<v1::Estimate> Smooth(const std::string& id, bool with_covariance) = 0;

  // Waits until the sessions will survive a crash.
  virtual void Flush() {}
};

std::unique_ptr<Backend> MakeLocalBackend(std::shared_ptr<const Engine> engine, bool will_smooth);

// Every session's id begins with `prefix`.
std::unique_ptr<Backend> MakeRemoteBackend(const std::string& address,
                                           const Credentials& credentials, const v1::Model& model,
                                           const std::string& prefix, bool with_health);

}  // namespace kalmand
