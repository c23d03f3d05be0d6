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

#include <chrono>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "kalmand/credentials.h"
#include "kalmand/error.h"
#include "kalmand/events.h"
#include "kalmand/model_file.h"
#include "kalmand/v1/estimator.pb.h"

namespace kalmand {

class Connection;
class EventSender;

struct ClientOptions {
  // How long a call keeps trying, with no progress, on a server that has answered before.
  std::chrono::milliseconds patience = std::chrono::seconds(60);
  // The most events that each session holds while they are not durable.
  std::size_t buffer_events = 100'000;
  Credentials credentials = {};
};

// The bare Stream call, which neither reconnects nor resends. One thread may write while another
// reads. A thread that does both must read each response before its next write.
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

// One robot's events. Each takes effect once, in order, through any reconnects and restarts of the
// server: it is held until it is durable, and sent again if need be. An event whose first answer
// was lost is REFUSED again, or else a DUPLICATE, with the session's present estimate.
//
// If the session is deleted, damaged or revised beyond what its events fit, or the server has lost
// durable events, every later call throws; open it again. Not thread-safe. The server keeps the
// session when this ends.
class Session {
 public:
  // Gets the outcome of each event given to Send, in order, on the client's own thread. It must not
  // throw, and must not wait for this client's sessions or end one.
  using Listener = std::function<void(const v1::Outcome&)>;

  Session(Session&& other) noexcept;
  Session& operator=(Session&& other) noexcept;
  ~Session();

  // Waits for the outcome, which has the estimate after the event, with its covariance. After
  // kUnavailable, the event is still held and will be delivered. After kFull, it was not taken.
  v1::Outcome Apply(const v1::Event& event);
  // The same for several events, in one round trip.
  std::vector<v1::Outcome> Apply(const std::vector<v1::Event>& events);

  // Never waits. Returns false, and does not take the event, if the buffer is full.
  [[nodiscard]] bool Send(const v1::Event& event);
  // Waits until every event so far is durable.
  void Flush();

 private:
  friend class Client;
  Session(std::shared_ptr<EventSender> sender, const v1::Session& session, Listener listener);

  struct Parts;
  std::unique_ptr<Parts> parts_;
};

// One connection to a server. Thread-safe. Its streams and sessions may outlive it. The last of it
// and its sessions to end waits up to 2 s for their events to become durable.
class Client {
 public:
  // HOST:PORT. It connects on first use.
  explicit Client(const std::string& address, const ClientOptions& options = {});

  // Creates the session, or attaches to the one that was made from the same spec. With the spec's
  // `revise`, one that was made from another takes this one.
  Session Open(const std::string& id, const v1::Model& model, Session::Listener listener = {});
  Session Open(const v1::SessionSpec& spec, Session::Listener listener = {});
  Stream OpenStream();

  v1::CreateSessionResponse CreateSession(const v1::SessionSpec& spec);
  v1::Session GetSession(const std::string& id);
  // Every page.
  std::vector<v1::Session> ListSessions(const v1::Selector& selector = {});
  void DeleteSession(const std::string& id);
  v1::SetLabelsResponse SetLabels(const v1::SetLabelsRequest& request);

  v1::NamedEstimate GetEstimate(const std::string& id);
  v1::NamedEstimate GetEstimate(const v1::GetEstimateRequest& request);
  // The same, with the mode, and the particles or probabilities if the filter has any.
  v1::GetEstimateResponse GetPosterior(v1::GetEstimateRequest request);

  // Its members and features.
  v1::Group GetGroup(const std::string& name);
  v1::ListModelsResponse ListModels(const v1::ListModelsRequest& request = {});
  v1::Analysis AnalyzeModel(const v1::AnalyzeModelRequest& request);

  // One page.
  v1::GetHistoryResponse GetHistory(const v1::GetHistoryRequest& request);

  // Calls `on_response` on this thread until it returns false. After a break it reconnects, within
  // the options' patience, and begins again with every selected session.
  void Watch(const v1::WatchEstimatesRequest& request,
             const std::function<bool(const v1::WatchEstimatesResponse&)>& on_response);

 private:
  friend class RemoteBackend;

  std::shared_ptr<Connection> connection_;
  std::shared_ptr<EventSender> sender_;
  ClientOptions options_;
};

}  // namespace kalmand
