#include "server/http/http_server.h"

#include <regex>
#include <thread>

#include "core/text.h"
#include "server/dashboard/assets.h"
#include "server/http/json_api.h"
#include "server/http/listener.h"
#include "server/sessions/service.h"

namespace kalmand {
namespace {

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
    place = TakePlace(queries, kMostQueries);
    if (!place) {
      return Refuse(503,
                    "the limit of " + Counted(kMostQueries, "request") + " at once is reached");
    }
    Answer answer = AnswerQuery(service, query);
    if (answer.stream) place = TakePlace(streams, kMostStreams);
    if (!place) {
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
    const auto pour = [place, stream = std::move(answer.stream)](std::size_t /*offset*/,
                                                                 httplib::DataSink& sink) {
      return Pour(stream, sink);
    };
    // Proxies often speak HTTP/1.0, which has no chunks.
    request.version == "HTTP/1.0" ? response.set_content_provider(answer.type, pour)
                                  : response.set_chunked_content_provider(answer.type, pour);
  }

  // After a failure the last chunk is left out, so that the client sees that it has only a part.
  static bool Pour(const std::function<bool(const Answer::Send&)>& stream,
                   httplib::DataSink& sink) try {
    const bool is_whole = stream([&](std::string_view piece) {
      return piece.empty() ? sink.is_writable() : sink.write(piece.data(), piece.size());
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
  Listener server;
  std::jthread thread;
  int port = 0;
};

HttpServer::HttpServer(const std::string& host, int port, Service& service,
                       std::function<std::string()> why_not_ready)
    : parts_(std::make_unique<Parts>(service, std::move(why_not_ready), IsLoopback(host))) {
  Listener& server = parts_->server;
  server.set_pre_routing_handler(
      [this](const httplib::Request& request, httplib::Response& response) {
        parts_->Respond(request, response);
        return httplib::Server::HandlerResponse::Handled;
      });

  parts_->port = server.Bind(host, port);
  if (parts_->port < 0) {
    throw Error(Error::Code::kUnavailable, "cannot listen for HTTP at " +
                                               Quoted(host + ":" + std::to_string(port)) +
                                               "; is another server there?");
  }
  parts_->thread = std::jthread([&server] { server.listen_after_bind(); });
  // stop() does nothing until the loop runs.
  while (!server.is_running()) std::this_thread::sleep_for(std::chrono::milliseconds(1));
}

HttpServer::~HttpServer() {
  parts_->server.Stop();
  parts_->thread.join();
}

int HttpServer::port() const { return parts_->port; }

}  // namespace kalmand
