// A session that runs on the robot, and has a twin on a server. It never waits for the network.
//
//   kalmand::TwinSession robot("fleet:50051", "robot-1", kalmand::LoadModel("rover.txtpb"),
//                              {.directory = "/var/lib/robot/backlog"});
//   auto outcome = robot.Apply(kalmand::events::Update("gps", {x, y}));
#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "kalmand/credentials.h"
#include "kalmand/error.h"
#include "kalmand/events.h"
#include "kalmand/model_file.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

class Twin;

struct TwinOptions {
  // Where the session and its backlog outlast the process. Empty: they are in memory.
  std::string directory = {};
  // Past this the oldest events go, and the server catches up from a snapshot. Unset: 1,000 on
  // disk, or 64 in memory.
  std::optional<double> backlog_mb = {};
  Credentials credentials = {};
};

struct Backlog {
  std::uint64_t events = 0;  // Not known to be durable on the server.
  std::string problem = {};  // With the link, the server or the robot's disk. Usually empty.
};

// Not thread-safe.
class TwinSession {
 public:
  // The server is at HOST:PORT. If the directory has the session, it goes on from there. Throws
  // Error for a bad spec, one that differs from the stored one and does not `revise` it, and a
  // directory that is in use.
  TwinSession(const std::string& server, const std::string& id, const v1::Model& model,
              const TwinOptions& options = {});
  TwinSession(const std::string& server, const v1::SessionSpec& spec,
              const TwinOptions& options = {});
  TwinSession(TwinSession&& other) noexcept;
  TwinSession& operator=(TwinSession&& other) noexcept;
  // It gives a server that answers up to 2 s to take the rest.
  ~TwinSession();

  // The outcome has the estimate after the event. A refused event is an outcome, not a failure.
  v1::Outcome Apply(const v1::Event& event);
  [[nodiscard]] v1::Estimate estimate() const;
  [[nodiscard]] v1::Health health() const;

  [[nodiscard]] Backlog backlog() const;
  // Returns whether everything so far became durable on the server within this time.
  bool Flush(std::chrono::milliseconds patience);

 private:
  std::unique_ptr<Twin> twin_;
};

}  // namespace kalmand
