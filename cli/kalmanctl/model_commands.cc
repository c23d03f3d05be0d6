// The commands that work on a model, and need no server.
#include <unistd.h>

#include <csignal>
#include <iostream>

#include "cli/import/import.h"
#include "cli/kalmanctl/commands.h"
#include "cli/kalmanctl/display.h"
#include "cli/mapping/opened_logs.h"
#include "cli/recordings/formats.h"
#include "cli/ros/bridge.h"
#include "cli/tune/tune.h"
#include "common/files/model_library.h"
#include "common/files/text_format.h"
#include "core/analysis/model_analysis.h"
#include "core/base/text.h"
#include "core/model/compile.h"
#include "kalmand/client.h"

namespace kalmand {
namespace {

void RefuseToOverwriteLogs(const ReplayOptions& options) {
  std::vector<std::string> inputs = {options.truth,
                                     options.truth.substr(0, options.truth.rfind(':'))};
  for (const std::string& path : options.logs.paths)
    std::ranges::move(FilesAt(path), std::back_inserter(inputs));
  std::vector<std::string> outputs = options.outputs;
  outputs.push_back(options.saved_features);
  for (const std::string& output : outputs) {
    for (const std::string& input : inputs) {
      if (std::error_code ignored; std::filesystem::equivalent(input, output, ignored))
        Reject(&output == &outputs.back() ? "--save-features" : "--output",
               Quoted(output) + " is also read by this replay; choose another name");
    }
  }
}

}  // namespace

void ReplayCommand(const Arguments& arguments) {
  const v1::Model model = ModelOf(arguments, ReadModel(arguments).model);
  ReplayOptions options = arguments.replay;
  options.logs = LogsOf(arguments, model);
  RefuseToOverwriteLogs(options);
  // Nobody reads thousands of rows on a terminal when they have asked for something else.
  options.prints_table = isatty(STDOUT_FILENO) == 0 ||
                         (options.plot.empty() && options.outputs.empty() && options.truth.empty());
  Text(options.prefix, "--prefix");
  options.start.set_group(Text(arguments.group, "--group"));
  if (!options.server.empty()) options.credentials = CredentialsOf(arguments);
  if (!options.plot.empty() && !options.plot.ends_with(".html") &&
      !options.plot.ends_with(".htm")) {
    Reject("--plot", Quoted(options.plot) + " does not end in .html");
  }
  ReadNumbers(arguments.parameters, "--parameter", *options.start.mutable_parameters());
  if (!arguments.priors.empty()) *options.start.mutable_prior() = PriorOf(arguments, model);
  const auto [refused, failing] = Replay(model, options, std::cout, std::cerr);
  if (refused > 0 && arguments.strict) Reject("--strict", Counted(refused, "event") + " refused");
  if (failing > 0 && arguments.strict) Reject("--strict", Counted(failing, "session") + " failing");
}

void RosBridgeCommand(const Arguments& arguments) {
  BridgeOptions options = arguments.bridge;
  const v1::Model& model = *options.spec.mutable_model() =
      ModelOf(arguments, ReadModel(arguments).model);
  options.logs = LogsOf(arguments, model);
  options.server = arguments.server;
  options.twin.credentials = CredentialsOf(arguments);
  options.spec.set_id(Text(arguments.id, "--session"));
  if (arguments.time_to_live) options.spec.set_time_to_live(*arguments.time_to_live);
  ReadLabels(arguments, *options.spec.mutable_labels());
  ReadNumbers(arguments.parameters, "--parameter", *options.spec.mutable_parameters());
  if (!arguments.priors.empty()) *options.spec.mutable_prior() = PriorOf(arguments, model);
  v1::Mapping& mapping = options.logs.mapping;
  if (!arguments.base_frame.empty()) mapping.set_base_frame(arguments.base_frame);
  if (!arguments.world_frame.empty()) mapping.set_world_frame(arguments.world_frame);
  // The node ends this by closing its input, and the last events are then stored.
  for (const int number : {SIGINT, SIGTERM, SIGPIPE, SIGXFSZ}) (void)std::signal(number, SIG_IGN);
  std::ios::sync_with_stdio(false);
  NodeLink link(std::cin, std::cout);
  RunBridge(std::move(options), link);
}

void InspectCommand(const Arguments& arguments) {
  const std::vector<std::string>& paths = arguments.replay.logs.paths;
  if (!arguments.topic.empty()) {
    if (arguments.json) return PrintMessages(paths, arguments.topic, std::cout, std::cerr);
    std::cout << FieldTable(SummarizeFields(paths, arguments.topic, std::cerr));
    return;
  }
  if (!arguments.model.empty()) {
    const v1::Model spec = ModelOf(arguments, ReadModel(arguments).model);
    const Model model = CompileModel(spec);
    const OpenedLogs logs(LogsOf(arguments, spec), model);
    for (const std::string& note : logs.notes()) std::cerr << note << '\n';
    std::cout << PrintText(logs.full_mapping(), false);
    return;
  }
  const Inspection inspection = Inspect(paths, !arguments.json);
  for (const std::string& note : inspection.notes) std::cerr << note << '\n';
  if (!arguments.json) return void(std::cout << InspectionReport(inspection));
  for (const ChannelSummary& channel : inspection.channels) std::cout << channel.Json();
}

void ImportCommand(const Arguments& arguments) {
  std::cout << ImportSettings(arguments.replay.logs.paths, arguments.node, std::cerr);
}

void AnalyzeCommand(const Arguments& arguments) {
  v1::AnalyzeModelRequest request;
  *request.mutable_model() = ModelOf(arguments, ReadModel(arguments).model);
  ReadNumbers(arguments.inputs, "--input", *request.mutable_inputs());
  if (arguments.interval) request.set_interval(*arguments.interval);
  v1::Analysis analysis;
  try {
    if (arguments.replay.server.empty()) {
      AnalyzeModel(request, analysis);
    } else {
      analysis =
          Client(arguments.replay.server, {.patience = {}, .credentials = CredentialsOf(arguments)})
              .AnalyzeModel(request);
    }
  } catch (const Error& error) {
    Reject(Printable(arguments.model), error.what());
  }
  for (const std::string& warning : analysis.warnings())
    std::cerr << "warning: " << Printable(warning) << '\n';
  std::cout << (arguments.json ? JsonLine(analysis, true) : AnalysisReport(analysis));
}

void TuneCommand(const Arguments& arguments) {
  const auto [text, model] = ReadModel(arguments);
  const v1::Model before = ModelOf(arguments, model);
  const v1::Model tuned = Tune(before, LogsOf(arguments, before), std::cerr);
  std::cout << TunedText(text, before, tuned);
}

void ModelsCommand(const Arguments& arguments) {
  v1::ListModelsRequest request;
  request.set_name(Text(arguments.model, "NAME"));
  v1::ListModelsResponse response;
  if (arguments.replay.server.empty()) {
    ModelLibrary(arguments.models).List(request, response);
  } else {
    response =
        Client(arguments.replay.server, {.patience = {}, .credentials = CredentialsOf(arguments)})
            .ListModels(request);
  }
  std::cout << (request.name().empty() ? ModelTable(response) : response.models().at(0).text());
}

}  // namespace kalmand
