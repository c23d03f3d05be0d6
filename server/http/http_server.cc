#include "server/http/http_server.h"

#include <httplib.h>

#include <regex>
#include <thread>

#include "core/text.h"
#include "server/dashboard/assets.h"
#include "server/http/json_api.h"
#include "server/sessions/service.h"
#include "server/workers.h"

namespace kalmand {
namespace {

// A connection holds a thread. They start as they are needed.
class Connections final : public httplib::TaskQueue {
 public:
  void enqueue(std::function<void()> job) override { workers_->Post(std::move(job)); }
  void shutdown() override { workers_.reset(); }

 private:
  static constexpr std::size_t kMostThreads = 1024;
  std::optional<Workers> workers_{std::in_place, kMostThreads};
};

struct Listener : httplib::Server {
  // The library's own backlog is 5, which one browser can fill.
  void LengthenBacklog() { ::listen(svr_sock_, SOMAXCONN); }
};

// One of a bounded number of places, held while it lives. Null if there is none.
std::shared_ptr<void> TakePlace(std::atomic<int>& taken, int most) {
  std::shared_ptr<void> place(&taken, [](std::atomic<int>* count) { --*count; });
  return ++taken <= most ? place : nullptr;
}

bool IsLoopback(const std::string& host) {
  static const std::regex kLoopback(R"(((.+\.)?localhost\.?|127(\.\d+){3}|::1|\[::1\])(:\d*)?)",
                                    std::regex::icase);
  return host.size() < 256 && std::regex_match(host, kLoopback);
}

Answer Asset(const Query& query) {
  const std::string name = query.path.empty() ? "index.html" : query.path[0];
  const std::optional<std::string_view> text =
      query.path.size() > 1 ? std::nullopt : FindAsset(name);
  if (!text) return Refuse(404, "there is no such page; the dashboard is at /");
  const std::string type = name.ends_with(".js")    ? "text/javascript"
                           : name.ends_with(".css") ? "text/css"
                           : name.ends_with(".svg") ? "image/svg+xml"
                                                    : "text/html";
  return {.type = type + "; charset=utf-8", .body = std::string(*text)};
}

}  // namespace

struct HttpServer::Parts {
  Parts(Service& service, std::function<std::string()> why_not_ready, bool is_local)
      : service(service), why_not_ready(std::move(why_not_ready)), is_local(is_local) {}

  // `place` is held until the answer is sent.
  Answer Route(const httplib::Request& request, std::shared_ptr<void>& place) {
    constexpr const char* kText = "text/plain; charset=utf-8";
    if (request.method != "GET" && request.method != "HEAD")
      return Refuse(405, "only GET is served");
    if (request.path == "/healthz") return {.type = "text/plain", .body = "ok\n"};
    if (request.path == "/metrics") {
      return {.type = "text/plain; version=0.0.4; charset=utf-8", .body = service.MetricsText()};
    }
    if (request.path == "/readyz") {
      const std::string reason = why_not_ready();
      if (reason.empty()) return {.type = kText, .body = "ready\n"};
      return {.status = 503, .type = kText, .body = "not ready: " + reason + "\n"};
    }
    const Query query(request.target);
    if (query.path.empty() || query.path[0] != "v1") return Asset(query);

    // Another site's page can reach loopback, under a name of its own that it points there.
    const std::string host = request.get_header_value("Host");
    if (is_local && !host.empty() && !IsLoopback(host)) {
      return Refuse(403, "a server on loopback answers to localhost, not to " + Quoted(host));
    }
    if (!(place = TakePlace(queries, kMostQueries))) {
      return Refuse(503,
                    "the limit of " + Counted(kMostQueries, "request") + " at once is reached");
    }
    Answer answer = AnswerQuery(service, query);
    if (answer.stream && !(place = TakePlace(streams, kMostStreams))) {
      return Refuse(503, "the limit of " + Counted(kMostStreams, "stream") + " at once is reached");
    }
    return answer;
  }

  void Respond(const httplib::Request& request, httplib::Response& response) {
    std::shared_ptr<void> place;
    Answer answer;
    try {
      answer = Route(request, place);
    } catch (const std::exception& failure) {
      answer = Refuse(failure);
    }
    // The library would use Brotli at its slowest setting, and would cut ranges from live data.
    auto& plain = const_cast<httplib::Request&>(request);
    plain.headers.erase("Accept-Encoding");
    plain.ranges.clear();
    response.status = answer.status;
    response.set_header("Cache-Control", "no-store");
    response.set_header("X-Content-Type-Options", "nosniff");
    response.set_header("Content-Security-Policy",
                        "default-src 'self'; style-src 'self' 'unsafe-inline'; base-uri 'none'; "
                        "form-action 'none'");
    if (!answer.file_name.empty())
      response.set_header("Content-Disposition", "attachment; filename=" + answer.file_name);
    if (!answer.stream) {
      response.set_content(answer.body, answer.type);
      response.content_provider_resource_releaser_ = [place](bool /*sent*/) {};
      return;
    }
    response.set_header("X-Accel-Buffering", "no");
    response.set_chunked_content_provider(
        answer.type,
        [this, place, stream = std::move(answer.stream)](
            std::size_t /*offset*/, httplib::DataSink& sink) { return Pour(stream, sink); });
  }

  // After a failure the last chunk is left out, so that the client sees that it has only a part.
  bool Pour(const std::function<bool(const Answer::Send&)>& stream, httplib::DataSink& sink) const
      try {
    const bool is_whole = stream([&](std::string_view piece) {
      return !stopping &&
             (piece.empty() ? sink.is_writable() : sink.write(piece.data(), piece.size()));
    });
    if (is_whole) sink.done();
    return is_whole;
  } catch (const std::exception& failure) {
    Refuse(failure);
    return false;
  }

  Service& service;
  std::function<std::string()> why_not_ready;
  bool is_local;
  std::atomic<int> queries = 0;
  std::atomic<int> streams = 0;
  std::atomic<bool> stopping = false;
  Listener server;
  std::jthread thread;
  int port = 0;
};

HttpServer::HttpServer(const std::string& host, int port, Service& service,
                       std::function<std::string()> why_not_ready)
    : parts_(std::make_unique<Parts>(service, std::move(why_not_ready), IsLoopback(host))) {
  Listener& server = parts_->server;
  // The library's default adds SO_REUSEPORT, which would let a second server share the port.
  server.set_socket_options([](socket_t socket) {
    const int on = 1;
    setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
  });
  // An idle or stalled connection holds a thread, and delays a stop.
  server.set_keep_alive_timeout(1);
  server.set_read_timeout(2);
  server.set_write_timeout(5);
  server.set_tcp_nodelay(true);
  server.set_payload_max_length(0);
  server.new_task_queue = [] { return new Connections; };
  server.set_pre_routing_handler(
      [this](const httplib::Request& request, httplib::Response& response) {
        parts_->Respond(request, response);
        return httplib::Server::HandlerResponse::Handled;
      });

  parts_->port = port == 0                         ? server.bind_to_any_port(host)
                 : server.bind_to_port(host, port) ? port
                                                   : -1;
  if (parts_->port < 0) {
    throw Error(Error::Code::kUnavailable, "cannot listen for HTTP at " +
                                               Quoted(host + ":" + std::to_string(port)) +
                                               "; is another server there?");
  }
  server.LengthenBacklog();
  parts_->thread = std::jthread([&server] { server.listen_after_bind(); });
  // stop() does nothing until the loop runs.
  while (!server.is_running()) std::this_thread::sleep_for(std::chrono::milliseconds(1));
}

HttpServer::~HttpServer() {
  parts_->stopping = true;
  parts_->server.stop();
  parts_->thread.join();
}

int HttpServer::port() const { return parts_->port; }

}  // namespace kalmand
