#include <CLI/CLI.hpp>
#include <csignal>

#include "core/descriptor_limit.h"
#include "server/log.h"
#include "server/server.h"

namespace {

void Serve(const kalmand::ServerOptions& options) {
  kalmand::RaiseDescriptorLimit();
  // Blocked before any thread starts, so that only sigwait receives them.
  sigset_t stop_signals;
  sigemptyset(&stop_signals);
  sigaddset(&stop_signals, SIGTERM);
  sigaddset(&stop_signals, SIGINT);
  pthread_sigmask(SIG_BLOCK, &stop_signals, nullptr);
  {
    const kalmand::Server server(options);
    kalmand::LogInfo("ready: gRPC at " + server.grpc_address() + ", HTTP at " +
                     server.http_address());
    int received = 0;
    sigwait(&stop_signals, &received);
    kalmand::LogInfo("stopping");
  }
  kalmand::LogInfo("stopped");
}

}  // namespace

int main(int argc, char** argv) try {
  kalmand::ServerOptions options;
  std::string log_level = "info";
  CLI::App app("State estimation as a service.", "kalmand");
  app.option_defaults()->always_capture_default();
  app.set_version_flag("--version", KALMAND_VERSION);
  app.add_option("--listen", options.listen, "HOST:PORT for gRPC; port 0 takes a free one")
      ->envname("KALMAND_LISTEN");
  app.add_option("--http", options.http, "HOST:PORT for metrics and probes")
      ->envname("KALMAND_HTTP");
  app.add_option("--store", options.store, "Where sessions are kept")->envname("KALMAND_STORE");
  app.add_option("--log-level", log_level, "The least that is logged")
      ->check(CLI::IsMember({"debug", "info", "warn", "error", "off"}))
      ->envname("KALMAND_LOG_LEVEL");
  CLI11_PARSE(app, argc, argv);

  kalmand::SetLogLevel(log_level);
  Serve(options);
  return 0;
} catch (const std::exception& failure) {
  kalmand::LogError(failure.what());
  return 1;
}
