#pragma once

#include <functional>
#include <memory>
#include <string>

namespace kalmand {

// Serves /metrics, /healthz and /readyz.
class HttpServer {
 public:
  // Port 0 takes a free one. Throws Error if it cannot listen. `why_not_ready` gives "" if it is.
  HttpServer(const std::string& host, int port, std::function<std::string()> metrics,
             std::function<std::string()> why_not_ready);
  ~HttpServer();

  [[nodiscard]] int port() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace kalmand
