#include "server/server.h"

#include <atomic>
#include <charconv>

#include "core/model/fields.h"
#include "core/text.h"
#include "server/http/http_server.h"
#include "server/rpc/rpc_server.h"
#include "server/sessions/service.h"
#include "server/store/sqlite_store.h"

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

constexpr auto kUpkeepPeriod = std::chrono::milliseconds(200);

std::chrono::nanoseconds DurationOf(double count, double unit, std::string_view flag) {
  return std::chrono::nanoseconds(ToNanos(NotNegative(count, flag) * unit));
}

Retention RetentionOf(const ServerOptions& options) {
  const double megabytes = options.retention_mb.value_or(options.store == "memory" ? 64 : 10'000);
  return {.age = std::chrono::duration_cast<std::chrono::milliseconds>(
              DurationOf(options.retention_days, 86'400, "--retention-days")),
          .bytes = static_cast<std::uint64_t>(
              std::min(NotNegative(megabytes, "--retention-mb"), 1e12) * 1e6)};
}

std::unique_ptr<Store> OpenStore(const std::string& place) {
  if (place == "memory") return OpenMemoryStore();
  // A URL may hold a password, so it is not repeated.
  if (place.empty() || place.find("://") != std::string::npos) {
    Reject("--store", "must be a directory or 'memory'");
  }
  return OpenDirectoryStore(place);
}

}  // namespace

// Members stop in reverse order, so probes are answered until the last call has ended, and the last
// commit comes after that.
struct Server::Parts {
  explicit Parts(const ServerOptions& options)
      : grpc_address(options.listen, "--listen"),
        http_address(options.http, "--http"),
        idle_after(DurationOf(options.idle_seconds, 1, "--idle-seconds")),
        retention(RetentionOf(options)),
        library(options.models),
        store(OpenStore(options.store)),
        http(http_address.BareHost(), http_address.port, service, [this] { return WhyNotReady(); }),
        rpc(std::in_place, options.listen, service) {}

  [[nodiscard]] std::string StoreProblem() const {
    const std::string problem = committer.problem();
    return problem.empty() ? store->damage() : problem;
  }

  [[nodiscard]] std::string WhyNotReady() const {
    return running ? StoreProblem() : "the server is starting or stopping";
  }

  void KeepUp(const std::stop_token& stop) {
    std::mutex mutex;
    std::unique_lock lock(mutex);
    std::condition_variable_any never;
    for (bool serving = true; !stop.stop_requested();) {
      if (serving != StoreProblem().empty()) rpc->SetServing(serving = !serving);
      catalog.Sweep(idle_after);
      never.wait_for(lock, stop, kUpkeepPeriod, [] { return false; });
    }
  }

  Address grpc_address;
  Address http_address;
  std::chrono::nanoseconds idle_after;
  Retention retention;
  ModelLibrary library;
  std::atomic<bool> running = false;
  Metrics metrics;
  std::unique_ptr<Store> store;
  Committer committer{*store, retention, [this](double took) { metrics.ObserveCommit(took); }};
  Catalog catalog{committer, library, metrics};
  Service service{catalog, metrics};
  HttpServer http;
  std::optional<RpcServer> rpc;
  int grpc_port = rpc->port();
  std::jthread upkeep{[this](const std::stop_token& stop) { KeepUp(stop); }};
};

Server::Server(const ServerOptions& options) : parts_(std::make_unique<Parts>(options)) {
  parts_->running = true;
}

Server::~Server() { parts_->running = false; }

void Server::Stop() {
  parts_->running = false;
  parts_->upkeep = {};
  parts_->rpc.reset();
  parts_->committer.Sync();
}

std::string Server::grpc_address() const {
  return parts_->grpc_address.WithPort(parts_->grpc_port);
}

std::string Server::http_address() const {
  return parts_->http_address.WithPort(parts_->http.port());
}

}  // namespace kalmand
