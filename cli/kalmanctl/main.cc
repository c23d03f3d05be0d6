#include <CLI/CLI.hpp>
#include <iostream>

#include "cli/kalmanctl/commands.h"
#include "common/postgres/postgres_store.h"
#include "common/runtime/version.h"
#include "core/codegen/processor.h"

namespace kalmand {
namespace {

class CommandLine {
 public:
  CommandLine() {
    app_.set_version_flag("--version", Version());
    app_.require_subcommand(1);
    app_.failure_message([](const CLI::App* failed, const CLI::Error& error) {
      return WithoutUrls(CLI::FailureMessage::simple(failed, error));
    });
    AddReplay();
    AddInspectAndImport();
    AddAnalyze();
    AddTuneAndModels();
    AddSessionCommands();
    AddStoreCommands();
    AddFleet();
    AddOperatorCommands();
    AddRosBridge();
  }

  int Run(int argc, char** argv) {
    CLI11_PARSE(app_, argc, argv);
    if (!std::cout.flush()) throw std::runtime_error("cannot write the output");
    return 0;
  }

 private:
  CLI::App& Add(const char* name, const char* purpose, void (*run)(const Arguments&)) {
    CLI::App& command = *app_.add_subcommand(name, purpose);
    command.preparse_callback([this, &command](std::size_t /*left*/) { KeepVariablesTo(command); });
    return *command.callback([this, run] { run(arguments_); });
  }

  // Commands share their arguments, and CLI11 reads the variables of every command, even of those
  // that were not named. Their values would overwrite this one's flags.
  void KeepVariablesTo(const CLI::App& command) {
    for (const CLI::Option* own : command.get_options()) {
      for (CLI::App* other : app_.get_subcommands({})) {
        for (CLI::Option* option : other->get_options()) {
          if (other != &command && option->get_envname() == own->get_envname()) option->envname("");
        }
      }
    }
  }

  CLI::App& AddRemote(const char* name, const char* purpose, void (*run)(const Arguments&)) {
    CLI::App& command = Add(name, purpose, run);
    command.add_option("--server", arguments_.server, "HOST:PORT of kalmand")
        ->capture_default_str()
        ->envname("KALMAND_SERVER");
    AddCredentials(command);
    return command;
  }

  void AddCredentials(CLI::App& command) {
    Credentials& credentials = arguments_.credentials;
    const auto add = [&](const char* flag, std::string& value, const char* variable,
                         const char* purpose) {
      command.add_option(flag, value, purpose)->envname(variable)->group("Access");
    };
    add("--token", credentials.token, "KALMAND_TOKEN",
        "Other users can see a flag, so prefer the variable");
    add("--token-file", arguments_.token_file, "KALMAND_TOKEN_FILE", "A file that holds the token");
    command.add_flag("--tls", credentials.tls, "Use TLS; each flag below implies it")
        ->envname("KALMAND_TLS")
        ->group("Access");
    add("--ca", credentials.ca_file, "KALMAND_CA", "Who signed the server's certificate, in PEM");
    add("--cert", credentials.cert_file, "KALMAND_CERT",
        "This client's certificate, for mutual TLS");
    add("--key", credentials.key_file, "KALMAND_KEY", "Its private key");
    add("--server-name", credentials.server_name, "KALMAND_SERVER_NAME",
        "The name in the server's certificate, if not the address's");
  }

  static void AddRepeated(CLI::App& command, const char* flag, std::vector<std::string>& values,
                          const std::string& purpose) {
    command.add_option(flag, values, purpose + "; may be repeated")->allow_extra_args(false);
  }

  void AddModelsDirectory(CLI::App& command) {
    command.add_option("--models", arguments_.models, "A directory of more models to name");
  }

  void AddOverrides(CLI::App& command) {
    AddRepeated(command, "--parameter", arguments_.parameters, "NAME=VALUE");
    AddRepeated(command, "--prior", arguments_.priors, "STATE=MEAN[,STDDEV]");
  }

  void AddLogPaths(CLI::App& command) {
    command
        .add_option("LOG", arguments_.replay.logs.paths,
                    "Bags, ULog, NMEA, GPX or CSV, merged by time; - is standard input")
        ->required();
  }

  void AddMapping(CLI::App& command) {
    command.add_option("--mapping", arguments_.mapping,
                       "A file of how messages become events, in place of the model's");
    AddRepeated(command, "--mount", arguments_.mounts,
                "FRAME=x,y,z,roll,pitch,yaw on the body, in metres and radians");
    AddRepeated(command, "--constant", arguments_.constants,
                "NAME=VALUE for the mapping, such as wheel_radius");
  }

  void AddLogs(CLI::App& command) {
    AddLogPaths(command);
    AddRepeated(command, "--topic", arguments_.topics,
                "NAME uses a topic, NAME=SENSOR says what for, and NAME= leaves it out");
    AddMapping(command);
    const auto add_renames = [this](const std::vector<std::string>& pairs) {
      for (const std::string& pair : pairs) {
        const std::size_t equals = pair.rfind('=');
        if (equals == std::string::npos)
          throw CLI::ValidationError("--column", "takes THEIRS=OURS");
        arguments_.replay.logs.renames.emplace_back(pair.substr(0, equals),
                                                    pair.substr(equals + 1));
      }
    };
    command
        .add_option_function<std::vector<std::string>>(
            "--column", add_renames,
            "THEIRS=OURS or 'THEIRS=-OURS (UNIT)' maps a column, and THEIRS= leaves it out; may be "
            "repeated")
        ->allow_extra_args(false);
  }

  void AddModel(CLI::App& command) {
    command.add_option("MODEL", arguments_.model, "A model's file or name")->required();
    AddModelsDirectory(command);
    AddRepeated(command, "--table", arguments_.tables, "NAME=FILE.csv, in place of the model's");
    AddRepeated(command, "--map", arguments_.maps, "NAME=FILE.yaml, in place of the model's");
    command.add_option("--origin", arguments_.origin,
                       "LATITUDE,LONGITUDE[,HEIGHT] of the local frame");
    command.add_option("--filter", arguments_.filter, "In place of the model's choice")
        ->check(CLI::IsMember({"kalman", "extended", "unscented", "steady_state", "particle",
                               "histogram", "discrete"}));
  }

  void AddLabels(CLI::App& command, const char* purpose) {
    command.add_option("--label", arguments_.labels, purpose)->allow_extra_args(false);
  }

  void AddSelector(CLI::App& command) {
    command.add_option("ID", arguments_.ids, "Only these sessions");
    command.add_option("--prefix", arguments_.prefix, "Only ids that begin with this");
    AddLabels(command, "Only sessions with this KEY=VALUE; may be repeated");
    command.add_option("--group", arguments_.group, "Only the members of this group");
  }

  void AddJson(CLI::App& command) {
    command.add_flag("--json", arguments_.json, "One JSON object a line, at full precision");
  }

  void AddReplay() {
    CLI::App& replay =
        Add("replay", "Run logs through a model, and write estimates as CSV", ReplayCommand);
    AddModel(replay);
    AddLogs(replay);
    AddOverrides(replay);
    replay.add_option("--server", arguments_.replay.server,
                      "Run on kalmand at HOST:PORT, not in this process");
    AddCredentials(replay);
    replay.add_option("--prefix", arguments_.replay.prefix, "On a server, ids begin with this");
    replay.add_option("--group", arguments_.group,
                      "Estimate the log's sessions together, as this group");
    replay.add_option("--features", arguments_.replay.features,
                      "Start with the features in this CSV file");
    replay.add_option("--save-features", arguments_.replay.saved_features,
                      "Write the features at the end to this CSV file");
    replay.add_flag("--covariance", arguments_.replay.covariance, "Add the covariance's columns");
    replay.add_option("--plot", arguments_.replay.plot,
                      "Also write this HTML page of the track, the bands and NIS");
    AddRepeated(replay, "--output", arguments_.replay.outputs,
                "Also write this .mcap, .tum, .geojson or .csv file");
    replay.add_option("--truth", arguments_.replay.truth,
                      "Print the errors against this file or topic");
    replay.add_flag("--smooth", arguments_.replay.smooth, "Each estimate also uses the later rows");
    replay
        .add_flag_callback(
            "--portable", [] { UsePortableCode(true); },
            "Generate no machine code, and use no instruction of recent processors")
        ->envname("KALMAND_PORTABLE");
    replay.add_flag("--health", arguments_.replay.health,
                    "Add columns of the health, and of learnt noises");
    replay.add_flag("--strict", arguments_.strict,
                    "Exit with 1 if any event is refused, or a session ends failing");
  }

  void AddInspectAndImport() {
    CLI::App& inspect =
        Add("inspect", "List what a recording holds, and suggest a command", InspectCommand);
    AddLogPaths(inspect);
    AddJson(inspect);
    auto* const topic =
        inspect.add_option("--topic", arguments_.topic,
                           "List this topic's fields instead, or with --json its messages");
    inspect
        .add_option("--model", arguments_.model, "Print the whole mapping to this model instead")
        ->excludes(topic);
    AddRepeated(inspect, "--use", arguments_.topics, "With --model: as replay's --topic");
    AddMapping(inspect);

    CLI::App& import =
        Add("import", "Print a model made from robot_localization's settings", ImportCommand);
    import.add_option("FILE", arguments_.replay.logs.paths, "Its YAML files, of ROS 1 or 2")
        ->required();
    import.add_option("--node", arguments_.node, "Which filter, if there are several");
  }

  void AddAnalyze() {
    CLI::App& analyze = Add("analyze", "Say what a model's sensors can tell", AnalyzeCommand);
    AddModel(analyze);
    analyze.add_option("--input", arguments_.inputs, "NAME=VALUE to linearise at; may be repeated")
        ->allow_extra_args(false);
    analyze.add_option("--interval", arguments_.interval,
                       "Seconds between readings, if the model has no period; 1 by default");
    analyze.add_option("--server", arguments_.replay.server,
                       "Ask kalmand at HOST:PORT, not this process");
    AddCredentials(analyze);
    AddJson(analyze);
  }

  void AddTuneAndModels() {
    CLI::App& tune =
        Add("tune", "Fit a model's noises and tunable parameters to logs", TuneCommand);
    AddModel(tune);
    AddLogs(tune);

    CLI::App& models =
        Add("models", "List the models that can be named, or print one", ModelsCommand);
    models.add_option("NAME", arguments_.model, "The one to print");
    AddModelsDirectory(models);
    models.add_option("--server", arguments_.replay.server, "Those of kalmand at HOST:PORT");
    AddCredentials(models);
  }

  void AddSessionCommands() {
    CLI::App& create = AddRemote("create", "Create a session", CreateCommand);
    create.add_option("ID", arguments_.id, "The session's id")->required();
    AddModel(create);
    AddLabels(create, "KEY=VALUE; may be repeated");
    AddOverrides(create);
    create.add_option("--group", arguments_.group,
                      "Estimate it together with this group's sessions");
    create.add_option("--start", arguments_.time, "When the prior holds: seconds or ISO 8601");
    create.add_option("--ttl", arguments_.time_to_live,
                      "Delete it after this many seconds with no event");
    create.add_flag("--revise", arguments_.revise,
                    "If it exists with another spec, it takes this one and keeps its estimate");

    CLI::App& label = AddRemote("label", "Change a session's labels", LabelCommand);
    label.add_option("ID", arguments_.id, "The session's id")->required();
    label.add_option("LABELS", arguments_.labels, "KEY=VALUE");
    AddRepeated(label, "--remove", arguments_.removed, "KEY");

    CLI::App& set = AddRemote("set", "Change a session's parameters and stddevs", SetCommand);
    set.add_option("ID", arguments_.id, "The session's id")->required();
    set.add_option("VALUES", arguments_.parameters, "NAME=VALUE");
    set.add_option("--from", arguments_.model, "A tuned model: its stddevs and tunable parameters");

    CLI::App& features =
        AddRemote("features", "Write a session's features as CSV, or change them", FeaturesCommand);
    features.add_option("ID", arguments_.id, "The session, or any member of the group")->required();
    features.add_option("--add", arguments_.features,
                        "A CSV file of features, each with its stddevs");
    AddRepeated(features, "--remove", arguments_.removed, "KIND=KEY");
    AddJson(features);

    CLI::App& list = AddRemote("list", "List sessions", ListCommand);
    AddSelector(list);
    AddJson(list);

    CLI::App& get = AddRemote("get", "Show a session and its estimate", GetCommand);
    get.add_option("ID", arguments_.id, "The session's id")->required();
    auto* const at =
        get.add_option("--at", arguments_.time, "Forecast for a time: seconds or ISO 8601");
    auto* const ahead =
        get.add_option("--ahead", arguments_.ahead, "Forecast this many seconds ahead")
            ->excludes(at);
    get.add_option("--lag", arguments_.lag, "Smooth for this many seconds ago")
        ->excludes(at, ahead);
    get.add_flag("--posterior", arguments_.posterior,
                 "Print the mode, and particles or probabilities, as JSON");
    get.add_option("--samples", arguments_.samples, "The same, with this many particles");
    AddJson(get);

    CLI::App& watch = AddRemote("watch", "Print estimates as they change", WatchCommand);
    AddSelector(watch);
    watch.add_option("--rate", arguments_.rate, "The most lines a second for each session")
        ->capture_default_str();
    watch.add_option("--count", arguments_.count, "Stop after this many lines");
    AddJson(watch);

    AddSelector(AddRemote("delete", "Delete sessions", DeleteCommand));
  }

  void AddStoreCommands() {
    CLI::App& history = AddRemote("history", "Write past estimates as CSV", HistoryCommand);
    history.add_option("ID", arguments_.id, "The session's id")->required();
    history.add_option("--from", arguments_.time, "The earliest time: seconds or ISO 8601");
    history.add_option("--to", arguments_.until, "The latest time");
    history.add_flag("--covariance", arguments_.covariance, "Add the covariance");
    history.add_flag("--smooth", arguments_.smooth, "Each estimate also uses the later events");
    AddJson(history);

    CLI::App& save = AddRemote("export", "Write a session as model.txtpb and log.csv, for replay",
                               ExportCommand);
    save.add_option("ID", arguments_.id, "The session's id")->required();
    save.add_option("DIRECTORY", arguments_.directory, "Where; the current one by default");

    CLI::App& compare = AddRemote(
        "compare", "Replay a stored session under another model, beside its own", CompareCommand);
    compare.add_option("ID", arguments_.id, "The session's id")->required();
    AddModel(compare);
    AddOverrides(compare);
  }

  void AddOperatorCommands() {
    AddRemote("health", "Exit with 0 if the server is ready", HealthCommand);
    const auto add_store = [this](CLI::App& command) {
      command.add_option("--store", arguments_.store, "The server's store")
          ->capture_default_str()
          ->envname("KALMAND_STORE");
    };

    CLI::App& backup = Add("backup", "Copy a store on this machine, even in use", BackupCommand);
    backup.add_option("DIRECTORY", arguments_.directory, "For the copy")->required();
    add_store(backup);

    CLI::App& migrate =
        Add("migrate", "Copy a stopped server's store to PostgreSQL", MigrateCommand);
    migrate.add_option("URL", arguments_.url, "postgresql://...")->required();
    add_store(migrate);
  }

  void AddFleet() {
    CLI::App& fleet =
        AddRemote("fleet", "Run simulated robots, and score their estimates", FleetCommand);
    FleetOptions& options = arguments_.fleet;
    fleet.option_defaults()->always_capture_default();
    fleet.add_option("--robots", options.robots, "How many")->check(CLI::Range(1, 10'000));
    fleet.add_option("--rate", options.rate, "Messages a second from each")
        ->check(CLI::Range(0.5, 1000.0));
    fleet.add_option("--duration", options.duration, "Seconds; 0 runs until Ctrl-C")
        ->check(CLI::Range(0.0, 1e9));
    fleet.add_flag("--fast", options.fast, "Run as fast as the server answers");
    fleet.add_option("--seed", options.seed, "Of the random numbers");
    fleet.add_option("--prefix", options.prefix, "Ids are this and a number");
    fleet.add_option("--group", options.group,
                     "Only two have GPS; compare this group with each robot alone");
    Faults& faults = options.faults;
    fleet.add_option("--delay", faults.delay, "Readings arrive up to this many seconds late")
        ->check(CLI::Range(0.0, 3600.0));
    fleet.add_option("--loss", faults.loss, "The share of readings lost")
        ->check(CLI::Range(0.0, 1.0));
    fleet.add_option("--outliers", faults.outliers, "The share of readings 5 to 50 m off")
        ->check(CLI::Range(0.0, 1.0));
    fleet
        .add_option("--clock-jumps", faults.clock_jumps, "Seconds between clock jumps; 0 for none")
        ->check(CLI::Range(0.0, 1e9));
  }

  // It is the ROS 2 node's own, so the help leaves it out.
  void AddRosBridge() {
    CLI::App& bridge =
        *AddRemote("ros-bridge", "Serve kalmand_ros on standard input and output", RosBridgeCommand)
             .group("");
    AddModel(bridge);
    AddRepeated(bridge, "--topic", arguments_.topics, "As replay's");
    AddMapping(bridge);
    AddOverrides(bridge);
    AddLabels(bridge, "KEY=VALUE");
    BridgeOptions& options = arguments_.bridge;
    FrameOptions& frames = options.publishing.frames;
    bridge.add_option("--session", arguments_.id)->required();
    bridge.add_option("--ttl", arguments_.time_to_live);
    bridge.add_option("--node", options.node);
    bridge.add_option("--backlog", options.twin.directory);
    bridge.add_option("--backlog-mb", options.twin.backlog_mb);
    bridge.add_option("--use-sim-time", options.uses_sim_time);
    bridge.add_option("--frequency", options.publishing.frequency)->check(CLI::Range(0.01, 1000.0));
    bridge.add_option("--sensor-timeout", options.publishing.sensor_timeout)
        ->check(CLI::Range(0.0, 1e9));
    bridge.add_option("--world-frame", arguments_.world_frame);
    bridge.add_option("--base-link-frame", arguments_.base_frame);
    bridge.add_option("--odom-frame", frames.odom);
    bridge.add_option("--odom-source", frames.odom_source)
        ->check(CLI::IsMember({"auto", "own", "other"}));
    bridge.add_option("--publish-tf", frames.publishes);
    bridge.add_option("--transform-time-offset", frames.time_offset)->check(CLI::Range(-1e3, 1e3));
  }

  Arguments arguments_;
  CLI::App app_{"The command line of kalmand, state estimation as a service.", "kalmanctl"};
};

}  // namespace
}  // namespace kalmand

int main(int argc, char** argv) try {
  return kalmand::CommandLine().Run(argc, argv);
} catch (const std::exception& failure) {
  std::cerr << "kalmanctl: " << failure.what() << '\n';
  return 1;
}
