#include <CLI/CLI.hpp>
#include <csignal>

#include "common/postgres/postgres_store.h"
#include "common/process/settings.h"
#include "common/runtime/log.h"
#include "common/runtime/version.h"
#include "core/codegen/processor.h"
#include "server/server.h"

namespace {

void Serve(const kalmand::ServerOptions& options, int drain_seconds) {
  kalmand::RaiseDescriptorLimit();
  // A limit on file size is then a failed write, as a full disk is.
  (void)std::signal(SIGXFSZ, SIG_IGN);
  // Blocked before any thread starts, so that only sigwait receives them.
  sigset_t stop_signals;
  sigemptyset(&stop_signals);
  sigaddset(&stop_signals, SIGTERM);
  sigaddset(&stop_signals, SIGINT);
  pthread_sigmask(SIG_BLOCK, &stop_signals, nullptr);
  {
    kalmand::Server server(options);
    kalmand::LogInfo("ready: gRPC at " + server.grpc_address() + ", HTTP at " +
                     server.http_address());
    int received = 0;
    sigwait(&stop_signals, &received);
    if (drain_seconds > 0) {
      kalmand::LogInfo("draining");
      server.Drain();
      const timespec wait{drain_seconds, 0};
      sigtimedwait(&stop_signals, nullptr, &wait);
    }
    kalmand::LogInfo("stopping");
    server.Stop();
  }
  kalmand::LogInfo("stopped");
}

// --some-flag is also KALMAND_SOME_FLAG.
void AddVariables(CLI::App& app) {
  for (CLI::Option* const option : app.get_options()) {
    if (option == app.get_help_ptr() || option == app.get_version_ptr()) continue;
    std::string name = option->get_lnames().front();
    for (char& c : name) c = c == '-' ? '_' : static_cast<char>(std::toupper(c));
    option->envname("KALMAND_" + name);
  }
}

void AddSessionFlags(CLI::App& app, kalmand::ServerOptions& options) {
  app.add_option("--store", options.store,
                 "Where sessions are kept: a directory, postgresql://..., or 'memory'");
  app.add_option("--models", options.models, "A directory of model files that sessions may name");
  app.add_option("--retention-days", options.retention_days, "History older than this is dropped");
  app.add_option("--retention-mb", options.retention_mb,
                 "The oldest history goes when the store passes this; 10000, or 64 in memory");
  app.add_option("--idle-seconds", options.idle_seconds, "An unused session then leaves memory");
}

void AddPageFlags(CLI::App& app, kalmand::MapTiles& tiles) {
  app.option_defaults()->group("The live page");
  app.add_option("--map-tiles", tiles.url, "The URL of its map's tiles, with {z}, {x} and {y}");
  app.add_option("--map-attribution", tiles.attribution, "The credit that those tiles ask for");
}

void AddAccessFlags(CLI::App& app, kalmand::ServerOptions& options) {
  app.option_defaults()->group("Access");
  app.add_option("--tokens", options.tokens, "A file with lines of TOKEN ROLE [PREFIX]");
  app.add_option("--tls-cert", options.tls.certificate,
                 "The certificate chain for both ports, in PEM");
  app.add_option("--tls-key", options.tls.key, "Its private key");
  app.add_option("--tls-client-ca", options.tls.client_ca,
                 "Clients need a certificate that one of these has signed");
  app.add_flag("--allow-anonymous", options.allow_anonymous,
               "Listen beyond loopback with no tokens or client certificates");
  app.add_option("--http-host", options.http_hosts,
                 "Public names that HTTP answers to with no tokens or TLS")
      ->delimiter(',');
}

void AddUpstreamFlags(CLI::App& app, kalmand::ServerOptions& options) {
  kalmand::Credentials& credentials = options.upstream_credentials;
  app.option_defaults()->group("On a robot");
  app.add_option("--upstream", options.upstream,
                 "HOST:PORT of the server that gets a copy of every session");
  app.add_option("--upstream-token", credentials.token,
                 "For that server; other users can see a flag, so prefer the variable");
  app.add_flag("--upstream-tls", credentials.tls, "Use TLS to it; each flag below implies that");
  app.add_option("--upstream-ca", credentials.ca_file, "Who signed its certificate, in PEM");
  app.add_option("--upstream-cert", credentials.cert_file,
                 "This robot's certificate, for mutual TLS");
  app.add_option("--upstream-key", credentials.key_file, "Its private key");
  app.add_option("--upstream-server-name", credentials.server_name,
                 "The name in that server's certificate, if not the address's");
}

void AddLimitFlags(CLI::App& app, kalmand::Limits& limits) {
  const CLI::Range count(1, 1'000'000'000);
  app.option_defaults()->group("Limits");
  app.add_option("--max-sessions", limits.sessions, "Sessions that exist")->check(count);
  app.add_option("--max-models", limits.models, "Different models in memory")->check(count);
  app.add_option("--max-streams", limits.streams, "Open gRPC streams and watches")->check(count);
  app.add_option("--max-connections", limits.connections, "Open gRPC connections")->check(count);
  app.add_option("--max-memory-mb", limits.memory_mb,
                 "Past this it takes on nothing new; by default 3/4 of what it may have");
  app.add_option("--max-request-seconds", limits.request_seconds, "For one request's events");
  app.add_option("--client-rate", limits.client_rate,
                 "Events and calls a second from one token, or with none, one address");
}

}  // namespace

int main(int argc, char** argv) try {
  kalmand::ServerOptions options;
  int drain_seconds = 0;
  std::string log_level = "info";
  std::string log_format = "text";
  CLI::App app("State estimation as a service.", "kalmand");
  app.option_defaults()->always_capture_default();
  app.failure_message([](const CLI::App* failed, const CLI::Error& error) {
    return kalmand::WithoutUrls(CLI::FailureMessage::simple(failed, error));
  });
  app.set_version_flag("--version", kalmand::Version());
  app.add_option("--listen", options.listen, "HOST:PORT for gRPC; port 0 takes a free one");
  app.add_option("--http", options.http, "HOST:PORT for the dashboard, JSON, metrics and probes");
  AddSessionFlags(app, options);
  app.add_option("--drain-seconds", drain_seconds,
                 "After SIGTERM it is not ready, but serves this much longer")
      ->check(CLI::Range(0, 3600));
  app.add_option("--log-level", log_level, "The least that is logged")
      ->check(CLI::IsMember({"debug", "info", "warn", "error", "off"}));
  app.add_option("--log-format", log_format, "A line of text or a JSON object for each entry")
      ->check(CLI::IsMember({"text", "json"}));
  app.add_flag_callback(
      "--portable", [] { kalmand::UsePortableCode(true); },
      "Generate no machine code, and use no instruction of recent processors");
  AddPageFlags(app, options.map_tiles);
  AddAccessFlags(app, options);
  AddLimitFlags(app, options.limits);
  AddUpstreamFlags(app, options);
  AddVariables(app);
  CLI11_PARSE(app, argc, argv);

  kalmand::SetLogLevel(log_level);
  if (log_format == "json") kalmand::LogAsJson();
  kalmand::LogInfo(std::string("starting kalmand ") + kalmand::Version());
  Serve(options, drain_seconds);
  return 0;
} catch (const std::exception& failure) {
  kalmand::LogError(failure.what());
  return 1;
}
