// HTTP connections, plain or TLS.
#pragma once

#include <httplib.h>

#include <atomic>

#include "common/runtime/workers.h"
#include "server/net/acceptor.h"
#include "server/net/transport_options.h"

namespace kalmand {

// httplib's parser and writer, with a thread for each connection.
class Listener final : private httplib::Server {
 public:
  // Throws Error if it cannot listen.
  Listener(const TransportOptions& options, Handler respond);
  // Connections end at their next wait, and streams at their next write.
  ~Listener() override;

  [[nodiscard]] int port() const { return acceptor_.port(); }

 private:
  void Serve(socket_t socket, const std::string& peer);

  const Certificates& certificates_;
  std::atomic<bool> stopping_ = false;
  Workers connections_;
  Acceptor acceptor_;
};

}  // namespace kalmand
