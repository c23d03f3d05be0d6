// The commands that work on a model, and need no server.
#include <iostream>

#include "cli/kalmanctl/commands.h"
#include "cli/kalmanctl/display.h"
#include "cli/tune/tune.h"
#include "common/files/model_library.h"
#include "core/analysis/model_analysis.h"
#include "core/base/text.h"
#include "kalmand/client.h"

namespace kalmand {

void ReplayCommand(const Arguments& arguments) {
  const v1::Model model = ModelOf(arguments, ReadModel(arguments).model);
  ReplayOptions options = arguments.replay;
  Text(options.prefix, "--prefix");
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
  const v1::Model tuned = Tune(before, arguments.replay.logs, std::cerr, arguments.replay.renames);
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
