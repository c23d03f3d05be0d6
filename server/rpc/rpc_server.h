#pragma once

#include <memory>
#include <string>

namespace kalmand {

class Service;

// Serves the Estimator, health and reflection over gRPC.
class RpcServer {
 public:
  // Throws Error if it cannot listen at `address`, which is HOST:PORT.
  RpcServer(const std::string& address, Service& service);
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
