#include "server/server.h"

#include <atomic>
#include <charconv>

#include "core/text.h"
#include "server/http/http_server.h"
#include "server/rpc/rpc_server.h"
#include "server/sessions/service.h"

namespace kalmand {
namespace {

struct Address {
  Address(std::string_view text, std::string_view flag) {
    const std::size_t colon = text.rfind(':');
    const std::string_view digits = text.substr(colon + 1);
    const auto [end, error] = std::from_chars(digits.begin(), digits.end(), port);
    if (colon == std::string_view::npos || colon == 0 || error != std::errc() ||
        end != digits.end()) {
      Reject(flag, Quoted(text) + " is not HOST:PORT");
    }
    host = text.substr(0, colon);
  }

  [[nodiscard]] std::string WithPort(int bound) const { return host + ":" + std::to_string(bound); }

  // An IPv6 host, without its brackets.
  [[nodiscard]] std::string BareHost() const {
    return host.starts_with('[') && host.ends_with(']') ? host.substr(1, host.size() - 2) : host;
  }

  std::string host;
  std::uint16_t port = 0;
};

}  // namespace

// Members stop in reverse order, so probes are answered until the last call has ended.
struct Server::Parts {
  explicit Parts(const ServerOptions& options)
      : grpc_address(options.listen, "--listen"),
        http_address(options.http, "--http"),
        http(http_address.BareHost(), http_address.port, metrics, [this] { return ready.load(); }),
        rpc(options.listen, service) {}

  Address grpc_address;
  Address http_address;
  std::atomic<bool> ready = false;
  Metrics metrics;
  Service service{metrics};
  HttpServer http;
  RpcServer rpc;
};

Server::Server(const ServerOptions& options) {
  if (options.store != "memory") Reject("--store", "only 'memory' is available");
  parts_ = std::make_unique<Parts>(options);
  parts_->ready = true;
}

Server::~Server() { parts_->ready = false; }

std::string Server::grpc_address() const {
  return parts_->grpc_address.WithPort(parts_->rpc.port());
}

std::string Server::http_address() const {
  return parts_->http_address.WithPort(parts_->http.port());
}

}  // namespace kalmand
