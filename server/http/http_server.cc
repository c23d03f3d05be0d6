#include "server/http/http_server.h"

#include <httplib.h>

#include <thread>

#include "core/text.h"
#include "kalmand/error.h"
#include "server/metrics.h"

namespace kalmand {

struct HttpServer::Parts {
  httplib::Server server;
  std::jthread thread;
  int port = 0;
};

HttpServer::HttpServer(const std::string& host, int port, std::function<std::string()> metrics,
                       std::function<std::string()> why_not_ready)
    : parts_(std::make_unique<Parts>()) {
  using httplib::Request;
  using httplib::Response;
  httplib::Server& server = parts_->server;
  // The library's default adds SO_REUSEPORT, which would let a second server share the port.
  server.set_socket_options([](socket_t socket) {
    const int on = 1;
    setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
  });
  // An idle connection holds a thread, and delays a stop.
  server.set_keep_alive_timeout(1);
  server.set_read_timeout(2);
  server.set_payload_max_length(0);
  server.Get("/metrics", [metrics](const Request& /*request*/, Response& response) {
    response.set_content(metrics(), "text/plain; version=0.0.4; charset=utf-8");
  });
  server.Get("/healthz", [](const Request& /*request*/, Response& response) {
    response.set_content("ok\n", "text/plain");
  });
  server.Get("/readyz",
             [why_not = std::move(why_not_ready)](const Request& /*request*/, Response& response) {
               const std::string reason = why_not();
               response.status = reason.empty() ? 200 : 503;
               response.set_content(reason.empty() ? "ready\n" : "not ready: " + reason + "\n",
                                    "text/plain; charset=utf-8");
             });

  parts_->port = port == 0                         ? server.bind_to_any_port(host)
                 : server.bind_to_port(host, port) ? port
                                                   : -1;
  if (parts_->port < 0) {
    throw Error(Error::Code::kUnavailable, "cannot listen for HTTP at " +
                                               Quoted(host + ":" + std::to_string(port)) +
                                               "; is another server there?");
  }
  parts_->thread = std::jthread([&server] { server.listen_after_bind(); });
  // stop() does nothing until the loop runs.
  while (!server.is_running()) std::this_thread::sleep_for(std::chrono::milliseconds(1));
}

HttpServer::~HttpServer() { parts_->server.stop(); }

int HttpServer::port() const { return parts_->port; }

}  // namespace kalmand
