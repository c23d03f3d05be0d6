// HTTP connections, plain or TLS.
#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <memory>

#include "common/runtime/workers.h"
#include "server/http/json_api.h"
#include "server/http/request.h"
#include "server/net/acceptor.h"
#include "server/net/transport_options.h"

namespace kalmand {

struct HttpResponse {
  void set_header(const std::string& name, std::string value) { headers[name] = std::move(value); }

  std::shared_ptr<void> place;  // Held until the answer is sent.
  Answer answer;
  std::map<std::string, std::string> headers;
};

// Each connection has a thread.
class Listener {
 public:
  using Handler = std::function<void(const HttpRequest&, HttpResponse&)>;

  // Throws Error if it cannot listen.
  Listener(const TransportOptions& options, Handler respond);
  // Connections end at their next wait, and streams at their next write.
  ~Listener();

  [[nodiscard]] int port() const { return acceptor_.port(); }

 private:
  void Serve(int socket, const std::string& peer);

  const Certificates& certificates_;
  const Handler respond_;
  std::atomic<bool> stopping_ = false;
  Workers connections_;
  Acceptor acceptor_;
};

}  // namespace kalmand
