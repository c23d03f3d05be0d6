// Puts the whole server together, starts it and stops it.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "kalmand/credentials.h"
#include "server/access/certificates.h"
#include "server/runtime/limits.h"
#include "server/runtime/map_tiles.h"

namespace kalmand {

struct ServerOptions {
  // HOST:PORT each. Port 0 takes a free one.
  std::string listen = "127.0.0.1:50051";
  std::string http = "127.0.0.1:9464";
  std::string store = "./kalmand-data";  // A directory, a PostgreSQL URL, or "memory".
  std::string models = {};               // A directory of more models, or none.
  double idle_seconds = 300;             // Unused for this long, a session leaves memory.
  double retention_days = 30;
  std::optional<double> retention_mb = {};  // Unset: 10,000 on disk, or 64 in memory.
  std::string tokens = {};                  // A file, or none.
  TlsFiles tls = {};
  bool allow_anonymous = false;  // Beyond loopback.
  std::vector<std::string> http_hosts = {};
  Limits limits = {};
  std::string upstream = {};  // HOST:PORT of a server that gets a copy of every session, or none.
  Credentials upstream_credentials = {};
  MapTiles map_tiles = {};
};

// The whole service. It runs from construction, which throws Error on failure, to destruction.
class Server {
 public:
  explicit Server(const ServerOptions& options);
  ~Server();

  // Turns readiness off, and goes on serving.
  void Drain();
  // Ends every call and commits. Throws Error if events that were answered could not be stored.
  void Stop();

  // With the ports that were bound.
  [[nodiscard]] std::string grpc_address() const;
  [[nodiscard]] std::string http_address() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace kalmand
