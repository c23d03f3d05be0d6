#include "server/http/listener.h"

#include <fmt/format.h>

#include <csignal>

#include "common/runtime/log.h"
#include "server/access/certificates.h"

namespace kalmand {
namespace {

std::string HeadOf(const HttpResponse& response) {
  const int status = response.answer.status;
  std::string head = fmt::format("HTTP/1.1 {} {}\r\n", status, PhraseOfStatus(status));
  for (const auto& [name, value] : response.headers) {
    if (value.find_first_of("\r\n") != std::string::npos)
      throw std::invalid_argument("the header " + name + " has a line break");
    head += fmt::format("{}: {}\r\n", name, value);
  }
  return head + "\r\n";
}

// After a failure the last chunk is left out, so that the client sees that it has only a part.
bool Pour(const Answer& answer, bool in_chunks, TimedStream& stream) try {
  const bool is_whole = answer.stream([&](std::string_view piece) {
    if (!stream.is_writable()) return false;
    if (piece.empty() || !in_chunks) return stream.Write(piece);
    return stream.Write(fmt::format("{:x}\r\n{}\r\n", piece.size(), piece));
  });
  return is_whole && in_chunks && stream.is_writable() && stream.Write("0\r\n\r\n");
} catch (const std::exception& failure) {
  Refuse(failure);
  return false;
}

// Returns whether the connection can take another request.
bool SendResponse(const HttpRequest& request, HttpResponse response, TimedStream& stream) {
  const Answer& answer = response.answer;
  const bool is_last = request.is_last || (answer.stream && !request.takes_chunks);
  response.set_header("Connection", is_last ? "close" : "keep-alive");
  response.set_header("Content-Type", answer.type);
  if (!is_last) response.set_header("Keep-Alive", "timeout=5");
  if (!answer.stream) response.set_header("Content-Length", std::to_string(answer.body.size()));
  if (answer.stream && request.takes_chunks) response.set_header("Transfer-Encoding", "chunked");
  if (!stream.Write(HeadOf(response))) return false;
  const bool is_sent =
      request.method == "HEAD" ||
      (answer.stream ? Pour(answer, request.takes_chunks, stream) : stream.Write(answer.body));
  return is_sent && !is_last;
}

}  // namespace

Listener::Listener(const TransportOptions& options, Handler respond)
    : certificates_(options.certificates),
      respond_(std::move(respond)),
      connections_(options.most_connections),
      acceptor_(options.address, "HTTP", options.most_connections) {
  // OpenSSL's write to a client that has gone would end the process.
  (void)std::signal(SIGPIPE, SIG_IGN);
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

void Listener::Serve(int socket, const std::string& peer) try {
  const auto loaded = certificates_.current();
  TimedStream stream(socket, loaded ? loaded->http_context.get() : nullptr, stopping_);
  while (stream.AwaitRequest()) {
    const std::optional<HttpRequest> request = ReadRequest(stream, peer);
    HttpResponse response;
    if (request) {
      respond_(*request, response);
    } else {
      response.answer = Refuse(400, "a request must be HTTP/1, of up to 64 KiB, and sent in 5 s");
    }
    if (!SendResponse(request.value_or(HttpRequest()), std::move(response), stream)) return;
  }
} catch (const std::exception& failure) {
  LogError(std::string("an HTTP connection failed: ") + failure.what());
}

}  // namespace kalmand
