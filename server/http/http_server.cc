#include "server/http/http_server.h"

#include <regex>

#include "common/dashboard/assets.h"
#include "core/base/text.h"
#include "server/access/admission.h"
#include "server/access/certificates.h"
#include "server/http/json_api.h"
#include "server/http/listener.h"
#include "server/sessions/service.h"

namespace kalmand {
namespace {

// Whether no other site can have this name: an address, one word, or a name that public DNS lacks.
bool IsLocalName(const std::string& host) {
  static const std::regex kLocal(
      R"([\d.]+|\[[\da-f:.]+\]|[\w-]*|[\w.-]+\.(localhost|local|internal|home\.arpa)\.?|localhost\.)",
      std::regex::icase);
  return host.size() < 256 && std::regex_match(host, kLocal);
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

std::string ContentPolicy(const MapTiles& tiles) {
  // The map library cancels a tile by giving it a data: address.
  return "default-src 'self'; style-src 'self' 'unsafe-inline'; base-uri 'none'; form-action "
         "'none'" +
         (tiles.url.empty() ? "" : "; img-src 'self' data: " + tiles.Origin());
}

}  // namespace

struct HttpServer::Parts {
  Parts(const TransportOptions& options, std::vector<std::string> hosts,
        std::function<std::string()> why_not_ready)
      : service(options.service),
        admission(options.admission),
        certificates(options.certificates),
        hosts(std::move(hosts)),
        why_not_ready(std::move(why_not_ready)),
        listener(options, [this](const HttpRequest& request, HttpResponse& response) {
          Respond(request, response);
        }) {}

  [[nodiscard]] std::shared_ptr<Admission::Pass> Admit(const HttpRequest& request,
                                                       Admission::Place place) const {
    if (certificates.is_mutual() && !request.has_client_certificate) {
      throw Error(Error::Code::kDenied, "this server needs a client certificate");
    }
    // Another site's page can reach a private address, under a name of its own that it points
    // there.
    std::string host = request.host;
    if (!host.ends_with(']')) host.resize(std::min(host.size(), host.rfind(':')));
    const auto is_host = [&](const std::string& name) {
      return strcasecmp(name.c_str(), host.c_str()) == 0;
    };
    if (!admission.wants_tokens() && !certificates.is_on() && !IsLocalName(host) &&
        std::ranges::none_of(hosts, is_host)) {
      throw Error(Error::Code::kDenied, "a server with no tokens answers to " + Quoted(host) +
                                            " only if --http-host names it");
    }
    return std::make_shared<Admission::Pass>(
        admission.Admit(place, request.authorization, request.peer));
  }

  // The cause may name files and hosts, so it is only for those who may see the whole server.
  [[nodiscard]] Answer Readiness(const HttpRequest& request) const {
    std::string reason = why_not_ready();
    if (reason.empty()) return {.type = "text/plain", .body = "ready\n"};
    try {
      Admit(request, Admission::Place::kHttpQuery)->grant().RequireAllSessions();
    } catch (const Error&) {
      reason = "the server's log has the cause";
    }
    return {
        .status = 503, .type = "text/plain; charset=utf-8", .body = "not ready: " + reason + "\n"};
  }

  // `place` is held until the answer is sent.
  Answer Route(const HttpRequest& request, std::shared_ptr<void>& place) const {
    if (request.method != "GET" && request.method != "HEAD")
      return Refuse(405, "only GET is served");
    if (request.path == "/healthz") return {.type = "text/plain", .body = "ok\n"};
    if (request.path == "/readyz") return Readiness(request);
    if (request.path == "/metrics") {
      const auto pass = Admit(request, Admission::Place::kCall);
      return {.type = "text/plain; version=0.0.4; charset=utf-8",
              .body = service.MetricsText(pass->grant())};
    }
    const Query query(request.target);
    if (query.path.empty() || query.path[0] != "v1") return Asset(query);

    std::shared_ptr<Admission::Pass> pass = Admit(request, Admission::Place::kHttpQuery);
    Answer answer = AnswerQuery(service, pass->grant(), query);
    if (answer.stream) {
      pass = Admit(request, Admission::Place::kHttpStream);
      answer.stream = [pass, stream = std::move(answer.stream)](const Answer::Send& send) {
        return stream([&](std::string_view piece) {
          (void)pass->grant();  // Throws once the token is withdrawn.
          return send(piece);
        });
      };
    }
    place = pass;
    return answer;
  }

  void Respond(const HttpRequest& request, HttpResponse& response) const {
    Answer& answer = response.answer;
    try {
      answer = Route(request, response.place);
    } catch (const std::exception& failure) {
      answer = Refuse(failure);
    }
    response.set_header("Cache-Control", "no-store");
    if (answer.status == 401) response.set_header("WWW-Authenticate", "Bearer");
    response.set_header("Cross-Origin-Resource-Policy", "same-origin");
    response.set_header("X-Content-Type-Options", "nosniff");
    response.set_header("Content-Security-Policy", content_policy);
    if (!answer.file_name.empty())
      response.set_header("Content-Disposition", "attachment; filename=" + answer.file_name);
    if (answer.stream) response.set_header("X-Accel-Buffering", "no");
  }

  Service& service;
  std::string content_policy = ContentPolicy(service.map_tiles());
  Admission& admission;
  const Certificates& certificates;
  std::vector<std::string> hosts;
  std::function<std::string()> why_not_ready;
  Listener listener;
};

HttpServer::HttpServer(const TransportOptions& options, std::vector<std::string> hosts,
                       std::function<std::string()> why_not_ready)
    : parts_(std::make_unique<Parts>(options, std::move(hosts), std::move(why_not_ready))) {}

HttpServer::~HttpServer() = default;

int HttpServer::port() const { return parts_->listener.port(); }

}  // namespace kalmand
