#pragma once

#include <memory>

#include "server/net/transport_options.h"

namespace kalmand {

// Serves the Estimator, health and reflection over gRPC.
class RpcServer {
 public:
  // Throws Error if it cannot listen.
  explicit RpcServer(const TransportOptions& options);
  // Ends open streams with UNAVAILABLE, and waits for running handlers.
  ~RpcServer();

  // What health checks answer.
  void SetServing(bool serving);

  [[nodiscard]] int port() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace kalmand
