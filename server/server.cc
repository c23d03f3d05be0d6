#include "server/server.h"

#include <sys/resource.h>

#include <atomic>

#include "common/postgres/postgres_store.h"
#include "common/rpc/forwarder.h"
#include "common/runtime/log.h"
#include "common/store/retrying_store.h"
#include "common/store/sqlite_store.h"
#include "core/base/text.h"
#include "core/model/fields.h"
#include "server/access/admission.h"
#include "server/http/http_server.h"
#include "server/rpc/rpc_server.h"
#include "server/sessions/service.h"

namespace kalmand {
namespace {

constexpr auto kMaintenancePeriod = std::chrono::milliseconds(200);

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

Address CheckedAddress(const std::string& text, const char* flag, const ServerOptions& options) {
  Address address(text, flag);
  if (address.is_loopback()) return address;
  if (options.tokens.empty() && options.tls.client_ca.empty() && !options.allow_anonymous) {
    Reject(flag, Quoted(text) +
                     " is beyond loopback, where anyone could read and change every session; give "
                     "--tokens or --tls-client-ca, or else --allow-anonymous");
  }
  if (!options.tokens.empty() && options.tls.certificate.empty()) {
    LogWarning("with no --tls-cert, tokens reach " + Quoted(text) + " in the clear");
  }
  return address;
}

const Limits& Checked(const Limits& limits) {
  if (limits.memory_mb) Positive(*limits.memory_mb, "--max-memory-mb");
  if (!(limits.client_rate >= 1)) Reject("--client-rate", "must be at least 1");
  if (Positive(limits.request_seconds, "--max-request-seconds") > 1e6)
    Reject("--max-request-seconds", "must be at most 1000000");
  return limits;
}

const MapTiles& Checked(const MapTiles& tiles) {
  tiles.Check();
  return tiles;
}

// How the process's descriptors are shared out, with some left for the store and other files.
struct ConnectionLimits {
  explicit ConnectionLimits(const Limits& limits) {
    constexpr std::size_t kReserved = 128;
    rlimit descriptors{};
    getrlimit(RLIMIT_NOFILE, &descriptors);
    const std::size_t spare =
        std::max<std::size_t>(descriptors.rlim_cur, kReserved + 8) - kReserved;
    http = std::min(Limits::kHttpConnections, spare / 4);
    grpc = std::min(limits.connections, spare - http);
  }

  std::size_t http;
  std::size_t grpc;
};

std::jthread RepeatChore(std::chrono::milliseconds pause, std::function<void()> chore) {
  return std::jthread([pause, chore = std::move(chore)](const std::stop_token& stop) {
    std::mutex mutex;
    std::unique_lock lock(mutex);
    std::condition_variable_any never;
    while (!stop.stop_requested()) {
      chore();
      never.wait_for(lock, stop, pause, [] { return false; });
    }
  });
}

std::unique_ptr<Store> OpenStore(const std::string& place) {
  if (place == "memory") return OpenMemoryStore();
  if (IsPostgresUrl(place))
    return OpenNowOrLater([place] { return OpenPostgresStore(place); }, true);
  // A URL, or libpq's other form, may hold a password, so it is not repeated.
  const auto has = [&](const char* part) { return place.find(part) != std::string::npos; };
  if (place.empty() ||
      std::ranges::any_of(std::array{"://", "host=", "dbname=", "password="}, has)) {
    Reject("--store", "must be a directory, postgresql://... or 'memory'");
  }
  return OpenNowOrLater([place] { return OpenDirectoryStore(place); }, false);
}

std::unique_ptr<Forwarder> ForwarderOf(const ServerOptions& options, Store& store) {
  if (options.upstream.empty()) return nullptr;
  if (options.upstream == options.listen) Reject("--upstream", "is this server's own address");
  if (store.sharing() != nullptr)
    Reject("--upstream", "needs a store of its own, and not PostgreSQL");
  return std::make_unique<Forwarder>(store, options.upstream, options.upstream_credentials);
}

}  // namespace

// Members stop in reverse order, so probes are answered until the last call has ended, and the last
// commit comes after that.
struct Server::Parts {
  explicit Parts(const ServerOptions& options)
      : grpc_address(CheckedAddress(options.listen, "--listen", options)),
        http_address(CheckedAddress(options.http, "--http", options)),
        limits(Checked(options.limits)),
        map_tiles(Checked(options.map_tiles)),
        certificates(options.tls),
        admission(options.tokens, limits),
        idle_after(DurationOf(options.idle_seconds, 1, "--idle-seconds")),
        retention(RetentionOf(options)),
        library(options.models),
        store(OpenStore(options.store)),
        forwarder(ForwarderOf(options, *store)),
        http({http_address, connections.http, certificates, admission, service}, options.http_hosts,
             [this] { return WhyNotReady(); }),
        rpc(std::in_place,
            TransportOptions{grpc_address, connections.grpc, certificates, admission, service}) {}

  [[nodiscard]] std::string StoreProblem() const {
    const std::string problem = catalog.StoreProblem();
    return problem.empty() ? store->damage() : problem;
  }

  [[nodiscard]] std::string WhyNotReady() const {
    return running && !draining ? StoreProblem() : "the server is starting or stopping";
  }

  void Maintain() {
    rpc->SetServing(!draining && StoreProblem().empty());
    if (++maintenance_rounds % 5 == 0) {
      admission.Refresh();
      certificates.Refresh();
    }
    memory.Maintain();
  }

  Address grpc_address;
  Address http_address;
  Limits limits;
  MapTiles map_tiles;
  ConnectionLimits connections{limits};
  Memory memory{limits.memory_mb};
  Certificates certificates;
  Admission admission;
  std::chrono::nanoseconds idle_after;
  Retention retention;
  ModelLibrary library;
  std::atomic<bool> running = false;
  std::atomic<bool> draining = false;
  Metrics metrics;
  std::unique_ptr<Store> store;
  std::unique_ptr<Forwarder> forwarder;
  Committer committer{*store, retention,
                      [this](std::span<const SessionChange> changes, double took) {
                        metrics.ObserveCommit(took);
                        if (forwarder) forwarder->Note(changes);
                      }};
  Catalog catalog{committer, library, metrics, memory, limits};
  Service service{catalog, metrics, forwarder.get(), map_tiles};
  HttpServer http;
  std::optional<RpcServer> rpc;
  int grpc_port = rpc->port();
  std::uint64_t maintenance_rounds = 0;
  std::jthread maintenance = RepeatChore(kMaintenancePeriod, [this] { Maintain(); });
  // Apart, since it may wait for the store.
  std::jthread sweeper = RepeatChore(kMaintenancePeriod, [this] { catalog.Sweep(idle_after); });
};

Server::Server(const ServerOptions& options) : parts_(std::make_unique<Parts>(options)) {
  parts_->running = true;
}

Server::~Server() { parts_->running = false; }

void Server::Drain() { parts_->draining = true; }

void Server::Stop() {
  parts_->running = false;
  parts_->maintenance = {};
  parts_->sweeper.request_stop();
  parts_->rpc.reset();
  parts_->sweeper = {};
  parts_->committer.Sync();
  if (parts_->forwarder) parts_->forwarder->Finish();
}

std::string Server::grpc_address() const {
  return parts_->grpc_address.WithPort(parts_->grpc_port);
}

std::string Server::http_address() const {
  return parts_->http_address.WithPort(parts_->http.port());
}

}  // namespace kalmand
