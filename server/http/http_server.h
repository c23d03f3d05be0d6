#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "server/net/transport_options.h"

namespace kalmand {

// Serves the dashboard, the routes of json_api.h, /metrics, /healthz and /readyz.
class HttpServer {
 public:
  // Throws Error if it cannot listen. `hosts` are more names to answer to, and `why_not_ready`
  // gives "" if it is.
  HttpServer(const TransportOptions& options, std::vector<std::string> hosts,
             std::function<std::string()> why_not_ready);
  ~HttpServer();

  [[nodiscard]] int port() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace kalmand
