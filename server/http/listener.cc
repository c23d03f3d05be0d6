#include "server/http/listener.h"

#include "common/runtime/log.h"
#include "server/access/certificates.h"
#include "server/http/timed_stream.h"

namespace kalmand {

Listener::Listener(const TransportOptions& options, Handler respond)
    : certificates_(options.certificates),
      connections_(options.most_connections),
      acceptor_(options.address, "HTTP", options.most_connections) {
  set_payload_max_length(0);
  set_pre_routing_handler(
      [respond = std::move(respond)](const httplib::Request& request, httplib::Response& response) {
        respond(request, response);
        return HandlerResponse::Handled;
      });
  svr_sock_ = 0;  // The library only compares this with -1, which would mean that it is stopping.
  acceptor_.Start(
      [this](int socket, const std::string& peer) {
        connections_.Post([this, socket, peer] { Serve(socket, peer); });
      },
      [this](const std::string& reason) {
        if (certificates_.is_on()) return std::string();
        return "HTTP/1.0 429 Too Many Requests\r\nContent-Length: " +
               std::to_string(reason.size()) + "\r\n\r\n" + reason;
      });
}

Listener::~Listener() { stopping_ = true; }

void Listener::Serve(socket_t socket, const std::string& peer) try {
  const auto loaded = certificates_.current();
  TimedStream stream(socket, peer, loaded ? loaded->http_context.get() : nullptr, stopping_);
  for (bool is_closed = false; !is_closed && stream.AwaitRequest();) {
    bool is_plain = false;
    const auto note = [&](httplib::Request& request) {
      request.ssl = stream.tls();
      is_plain = request.method == "GET" && !request.has_header("Content-Length") &&
                 !request.has_header("Transfer-Encoding");
    };
    // After anything else, what is left unread may be no request.
    if (!process_request(stream, false, is_closed, note) || !is_plain) break;
  }
} catch (const std::exception& failure) {
  LogError(std::string("an HTTP connection failed: ") + failure.what());
}

}  // namespace kalmand
