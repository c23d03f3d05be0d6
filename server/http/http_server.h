#pragma once

#include <functional>
#include <memory>
#include <string>

namespace kalmand {

class Service;

// Serves the dashboard, the routes of json_api.h, /metrics, /healthz and /readyz.
class HttpServer {
 public:
  // Streams, and other requests under /v1, that may be open at once. There are many more threads
  // than both together, so clients that stall cannot keep a probe or a scrape waiting.
  static constexpr int kMostStreams = 64;
  static constexpr int kMostQueries = 32;

  // Port 0 takes a free one. Throws Error if it cannot listen. `why_not_ready` gives "" if it is.
  HttpServer(const std::string& host, int port, Service& service,
             std::function<std::string()> why_not_ready);
  ~HttpServer();

  [[nodiscard]] int port() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace kalmand
