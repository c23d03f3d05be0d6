#include <CLI/CLI.hpp>
#include <csignal>

#include "core/descriptor_limit.h"
#include "core/native/processor.h"
#include "server/log.h"
#include "server/server.h"

namespace {

void Serve(const kalmand::ServerOptions& options) {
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
    kalmand::LogInfo("stopping");
    server.Stop();
  }
  kalmand::LogInfo("stopped");
}

}  // namespace

int main(int argc, char** argv) try {
  kalmand::ServerOptions options;
  std::string log_level = "info";
  std::string log_format = "text";
  CLI::App app("State estimation as a service.", "kalmand");
  app.option_defaults()->always_capture_default();
  app.set_version_flag("--version", KALMAND_VERSION);
  app.add_option("--listen", options.listen, "HOST:PORT for gRPC; port 0 takes a free one")
      ->envname("KALMAND_LISTEN");
  app.add_option("--http", options.http, "HOST:PORT for the dashboard, JSON, metrics and probes")
      ->envname("KALMAND_HTTP");
  app.add_option("--store", options.store, "The directory where sessions are kept, or 'memory'")
      ->envname("KALMAND_STORE");
  app.add_option("--models", options.models,
                 "A directory of NAME.txtpb files that sessions may name")
      ->envname("KALMAND_MODELS");
  app.add_option("--retention-days", options.retention_days, "History older than this is dropped")
      ->envname("KALMAND_RETENTION_DAYS");
  app.add_option("--retention-mb", options.retention_mb,
                 "The oldest history goes when the store passes this; 10000, or 64 in memory")
      ->envname("KALMAND_RETENTION_MB");
  app.add_option("--idle-seconds", options.idle_seconds, "An unused session then leaves memory")
      ->envname("KALMAND_IDLE_SECONDS");
  app.add_option("--log-level", log_level, "The least that is logged")
      ->check(CLI::IsMember({"debug", "info", "warn", "error", "off"}))
      ->envname("KALMAND_LOG_LEVEL");
  app.add_option("--log-format", log_format, "A line of text or a JSON object for each entry")
      ->check(CLI::IsMember({"text", "json"}))
      ->envname("KALMAND_LOG_FORMAT");
  app.add_flag_callback(
         "--portable", [] { kalmand::UsePortableCode(true); },
         "Generate no machine code, and use no instruction of recent processors")
      ->envname("KALMAND_PORTABLE");
  CLI11_PARSE(app, argc, argv);

  kalmand::SetLogLevel(log_level);
  if (log_format == "json") kalmand::LogAsJson();
  Serve(options);
  return 0;
} catch (const std::exception& failure) {
  kalmand::LogError(failure.what());
  return 1;
}
