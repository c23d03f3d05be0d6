// The C++ client.
//
//   kalmand::Client client("127.0.0.1:50051");
//   kalmand::Session robot = client.Open("robot-1", kalmand::LoadModel("rover.txtpb"));
//   robot.Apply(events::At(now, events::Predict({speed, turn_rate})));
//   auto outcome = robot.Apply(events::At(now, events::Update("gps", {x, y})));
//   outcome.estimate().mean(0);
//
// A call that fails throws kalmand::Error. A refused event is an outcome, not a failure.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "kalmand/error.h"
#include "kalmand/events.h"
#include "kalmand/model_file.h"
#include "kalmand/v1/estimator.pb.h"

namespace kalmand {

class Connection;

// The Stream call, for batches and for gateways with many sessions. One thread may write while
// another reads. A thread that does both must read each response before its next write.
class Stream {
 public:
  Stream(Stream&& other) noexcept;
  Stream& operator=(Stream&& other) noexcept;
  ~Stream();

  // If the stream has broken, the matching Read throws.
  void Write(const v1::StreamRequest& request);
  // Waits for the response to the oldest request that has none yet.
  void Read(v1::StreamResponse& response);

 private:
  friend class Client;
  explicit Stream(std::shared_ptr<Connection> connection);

  struct Call;
  std::unique_ptr<Call> call_;
};

// One robot's stream of events. Not thread-safe. The server keeps the session when this ends.
class Session {
 public:
  // Waits for the outcome, which has the estimate after the event, with its covariance.
  v1::Outcome Apply(const v1::Event& event);
  // The same for several events, in one round trip.
  std::vector<v1::Outcome> Apply(const std::vector<v1::Event>& events);

 private:
  friend class Client;
  Session(std::string id, Stream stream);

  std::string id_;
  Stream stream_;
};

// One connection to a server. Thread-safe. Its streams and sessions may outlive it.
class Client {
 public:
  // HOST:PORT. It connects on first use.
  explicit Client(const std::string& address);

  // Creates the session, or attaches to the one that was made from the same spec.
  Session Open(const std::string& id, const v1::Model& model);
  Session Open(const v1::SessionSpec& spec);
  Stream OpenStream();

  v1::CreateSessionResponse CreateSession(const v1::SessionSpec& spec);
  v1::Session GetSession(const std::string& id);
  // Every page.
  std::vector<v1::Session> ListSessions(const v1::Selector& selector = {});
  void DeleteSession(const std::string& id);

  v1::NamedEstimate GetEstimate(const std::string& id);
  v1::NamedEstimate GetEstimate(const v1::GetEstimateRequest& request);

  // Calls `on_response` on this thread until it returns false.
  void Watch(const v1::WatchEstimatesRequest& request,
             const std::function<bool(const v1::WatchEstimatesResponse&)>& on_response);

 private:
  std::shared_ptr<Connection> connection_;
};

}  // namespace kalmand
