// The commands that work on a server's sessions.
#include <csignal>
#include <iostream>

#include "cli/fleet/team.h"
#include "cli/kalmanctl/commands.h"
#include "cli/kalmanctl/display.h"
#include "cli/logs/feature_table.h"
#include "cli/replay/export.h"
#include "common/files/estimate_table.h"
#include "common/process/settings.h"
#include "core/base/text.h"
#include "core/model/compile.h"
#include "kalmand/client.h"

namespace kalmand {
namespace {

std::atomic<bool> interrupted = false;

// Someone at a terminal would rather hear of a failure than wait for it to pass.
Client Impatient(const Arguments& arguments) {
  return Client(arguments.server, {.patience = {}, .credentials = CredentialsOf(arguments)});
}

void ApplyDurably(const Arguments& arguments, const v1::Event& event) {
  v1::StreamRequest request;
  request.mutable_detail()->set_wait_until_durable(true);
  request.add_batches()->set_session_id(Text(arguments.id, "ID"));
  *request.mutable_batches(0)->add_events() = event;
  Stream stream = Impatient(arguments).OpenStream();
  stream.Write(request);
  v1::StreamResponse response;
  stream.Read(response);
  const v1::Outcome& outcome = response.results().at(0).outcomes().at(0);
  if (outcome.status() == v1::Outcome::STATUS_REFUSED)
    Reject("refused", Printable(outcome.reason()));
}

void RequireWholeHistory(const std::string& store_problem) {
  if (!store_problem.empty()) Reject("the latest events may be missing", Printable(store_problem));
}

// A name goes to the server as it is, unless the model must be changed here.
void ChooseModel(const Arguments& arguments, Client& client, v1::SessionSpec& spec) {
  v1::Model model;
  if (IsModelName(arguments.model) && arguments.models.empty()) {
    v1::ListModelsRequest request;
    request.set_name(Text(arguments.model, "MODEL"));
    model = client.ListModels(request).models().at(0).model();
    if (arguments.filter.empty()) spec.set_model_name(arguments.model);
  } else {
    model = ReadModel(arguments).model;
  }
  model = ModelOf(arguments, model);
  if (!arguments.priors.empty()) *spec.mutable_prior() = PriorOf(arguments, model);
  if (spec.model_name().empty()) {
    *spec.mutable_model() = model;
  } else {
    ReadModelData(arguments, spec);
  }
}

}  // namespace

void CreateCommand(const Arguments& arguments) {
  v1::SessionSpec spec;
  spec.set_id(Text(arguments.id, "ID"));
  Client client = Impatient(arguments);
  ChooseModel(arguments, client, spec);
  ReadLabels(arguments, *spec.mutable_labels());
  spec.set_revise(arguments.revise);
  spec.set_group(Text(arguments.group, "--group"));
  if (!arguments.time.empty()) spec.set_start_time_ns(TimeOf(arguments.time, "--start"));
  if (arguments.time_to_live) spec.set_time_to_live(*arguments.time_to_live);
  ReadNumbers(arguments.parameters, "--parameter", *spec.mutable_parameters());
  const v1::CreateSessionResponse response = client.CreateSession(spec);
  const bool is_revised = !response.revised().empty();
  std::cout << (response.created() ? "created "
                : is_revised       ? "revised "
                                   : "attached to ")
            << Printable(spec.id()) << " (" << response.session().filter() << " filter)"
            << (is_revised ? ": " : "") << Printable(response.revised()) << '\n';
  for (const std::string& warning : response.warnings()) {
    std::cerr << "warning: " << Printable(warning) << '\n';
  }
}

void LabelCommand(const Arguments& arguments) {
  v1::SetLabelsRequest request;
  request.set_session_id(Text(arguments.id, "ID"));
  ReadLabels(arguments, *request.mutable_labels());
  for (const std::string& key : arguments.removed) request.add_removed(Text(key, "--remove"));
  const v1::SetLabelsResponse response = Impatient(arguments).SetLabels(request);
  for (const auto& [key, value] :
       std::map<std::string, std::string>(response.labels().begin(), response.labels().end()))
    std::cout << Printable(key) << '=' << Printable(value) << '\n';
}

void SetCommand(const Arguments& arguments) {
  v1::Event event;
  Numbers& values = *event.mutable_set_parameters()->mutable_values();
  if (!arguments.model.empty()) {
    const Model model = CompileModel(ModelOf(arguments, ReadModel(arguments).model));
    for (std::size_t i = 0; i < model.parameters.size(); ++i) {
      if (i < model.own_parameters && !model.is_tunable[i]) continue;
      values[model.parameters[i]] = model.parameter_values[i];
    }
  }
  ReadNumbers(arguments.parameters, "set", values);
  if (values.empty()) Reject("set", "give NAME=VALUE, or --from a model with something tunable");

  ApplyDurably(arguments, event);
  std::cout << "set " << Counted(values.size(), "value") << '\n';
}

void FeaturesCommand(const Arguments& arguments) {
  Client client = Impatient(arguments);
  const v1::SessionSpec spec = client.GetSession(Text(arguments.id, "ID")).spec();
  if (spec.group().empty())
    Reject(Quoted(arguments.id), "has no group, and its model has no features");
  if (arguments.features.empty() && arguments.removed.empty()) {
    const v1::Group group = client.GetGroup(spec.group());
    std::cout << (arguments.json ? JsonLine(group) : FeatureTable(group));
    return;
  }
  v1::Event event;
  if (!arguments.features.empty())
    event = ReadFeatureTable(arguments.features, CompileModel(spec.model()));
  v1::SetFeatures& change = *event.mutable_set_features();
  for (const std::string& pair : arguments.removed) {
    const std::size_t equals = Text(pair, "--remove").find('=');
    if (equals == std::string::npos) Reject("--remove", Quoted(pair) + " is not KIND=KEY");
    v1::Feature& removed = *change.add_removed();
    removed.set_kind(pair.substr(0, equals));
    removed.set_key(pair.substr(equals + 1));
  }
  ApplyDurably(arguments, event);
  std::cout << "added " << change.added_size() << " and removed " << change.removed_size() << '\n';
}

void ListCommand(const Arguments& arguments) {
  const std::vector<v1::Session> sessions =
      Impatient(arguments).ListSessions(SelectorOf(arguments));
  if (!arguments.json) {
    std::cout << SessionTable(sessions);
    return;
  }
  for (const v1::Session& session : sessions) std::cout << JsonLine(session);
}

void GetCommand(const Arguments& arguments) {
  Client client = Impatient(arguments);
  v1::Session session = client.GetSession(Text(arguments.id, "ID"));
  v1::GetEstimateRequest forecast;
  forecast.set_session_id(arguments.id);
  if (arguments.ahead) forecast.set_ahead(*arguments.ahead);
  if (!arguments.time.empty()) forecast.set_time_ns(TimeOf(arguments.time, "--at"));
  if (arguments.lag) forecast.set_lag(*arguments.lag);
  if (arguments.samples) forecast.set_samples(*arguments.samples);
  if (arguments.posterior || arguments.samples) {
    std::cout << JsonLine(client.GetPosterior(forecast));
    return;
  }
  if (forecast.when_case() != v1::GetEstimateRequest::WHEN_NOT_SET) {
    *session.mutable_estimate() = client.GetEstimate(forecast).estimate();
  }
  std::cout << (arguments.json ? JsonLine(session) : SessionReport(session));
}

void WatchCommand(const Arguments& arguments) {
  v1::WatchEstimatesRequest request;
  *request.mutable_selector() = SelectorOf(arguments);
  request.set_max_rate(arguments.rate);
  bool is_first = true;
  std::size_t printed = 0;
  Client client(arguments.server, {.credentials = CredentialsOf(arguments)});
  client.Watch(request, [&](const v1::WatchEstimatesResponse& response) {
    if (std::exchange(is_first, false) && response.estimates().empty()) {
      std::cerr << "no session matches yet; waiting\n";
    }
    for (const std::string& id : response.deleted_ids())
      std::cerr << Printable(id) << " was deleted\n";
    for (const v1::NamedEstimate& estimate : response.estimates()) {
      std::cout << (arguments.json ? JsonLine(estimate) : EstimateLine(estimate));
      if (++printed == arguments.count) return false;
    }
    return std::cout.flush().good();
  });
}

void DeleteCommand(const Arguments& arguments) {
  Client client = Impatient(arguments);
  std::vector<std::string> ids = arguments.ids;
  if (!arguments.prefix.empty() || !arguments.labels.empty() || !arguments.group.empty()) {
    ids.clear();
    for (const v1::Session& session : client.ListSessions(SelectorOf(arguments))) {
      ids.push_back(session.spec().id());
    }
    if (ids.empty()) throw Error(Error::Code::kNotFound, "no session matches");
  }
  if (ids.empty()) Reject("delete", "give an ID, --prefix, --label or --group");
  for (const std::string& id : ids) {
    client.DeleteSession(Text(id, "ID"));
    std::cout << "deleted " << Printable(id) << '\n';
  }
}

void HistoryCommand(const Arguments& arguments) {
  v1::GetHistoryRequest request;
  request.set_session_id(Text(arguments.id, "ID"));
  if (!arguments.time.empty()) request.set_from_time_ns(TimeOf(arguments.time, "--from"));
  if (!arguments.until.empty()) request.set_to_time_ns(TimeOf(arguments.until, "--to"));
  request.set_covariance(arguments.covariance);
  request.set_smooth(arguments.smooth);
  request.set_page_size(10'000);
  Client client(arguments.server, {.credentials = CredentialsOf(arguments)});
  const Model model = CompileModel(client.GetSession(arguments.id).spec().model());
  EstimateTable table(model, false, arguments.covariance);
  std::string text = arguments.json ? "" : table.Header();
  std::string store_problem;
  // A running session would never come to an end.
  for (std::uint64_t end = UINT64_MAX; request.first_position() < end && std::cout;) {
    const v1::GetHistoryResponse page = client.GetHistory(request);
    table.ExpectStates(page.states());
    for (const v1::HistoryEntry& entry : page.entries()) {
      if (arguments.json) {
        text += JsonLine(entry);
      } else {
        table.AppendRow("", entry.outcome().estimate(), entry.outcome().status(), text);
      }
    }
    std::cout << std::exchange(text, "");
    end = std::min(end, page.end_position());
    request.set_first_position(page.has_next_position() ? page.next_position() : end);
    if (!page.store_problem().empty()) store_problem = page.store_problem();
  }
  RequireWholeHistory(store_problem);
}

void ExportCommand(const Arguments& arguments) {
  Client client(arguments.server, {.credentials = CredentialsOf(arguments)});
  const Exported files = Export(client, Text(arguments.id, "ID"),
                                arguments.directory.empty() ? "." : arguments.directory);
  std::cout << "wrote " << Printable(files.model.string()) << " and "
            << Printable(files.log.string()) << ", with " << Counted(files.extent.events, "event")
            << '\n';
  if (files.earlier_revisions > 0)
    std::cout << "those of " << Counted(files.earlier_revisions, "earlier revision")
              << " are in folders beside them\n";
  if (files.extent.dropped > 0) {
    std::cout << "retention has dropped the " << Counted(files.extent.dropped, "event")
              << (files.extent.has_snapshot
                      ? " before those, so the log begins with the state that they left\n"
                      : " before those, so a replay starts from the prior\n");
  }
  RequireWholeHistory(files.extent.store_problem);
}

void CompareCommand(const Arguments& arguments) {
  v1::SessionSpec proposed;
  const v1::Model& model = *proposed.mutable_model() =
      ModelOf(arguments, ReadModel(arguments).model);
  if (!arguments.priors.empty()) *proposed.mutable_prior() = PriorOf(arguments, model);
  ReadNumbers(arguments.parameters, "--parameter", *proposed.mutable_parameters());
  Client client(arguments.server, {.credentials = CredentialsOf(arguments)});
  const Comparison comparison = Compare(client, Text(arguments.id, "ID"), proposed);
  std::cout << ComparisonReport(comparison);
  if (!comparison.obstacle.empty())
    Reject("the session could not take this revision", Printable(comparison.obstacle));
  RequireWholeHistory(comparison.extent.store_problem);
}

void FleetCommand(const Arguments& arguments) {
  Text(arguments.fleet.prefix, "--prefix");
  RaiseDescriptorLimit();
  // The first signal ends the run with its summary, and a second ends the process.
  for (const int number : {SIGINT, SIGTERM}) {
    (void)std::signal(number, [](int received) {
      interrupted = true;
      (void)std::signal(received, SIG_DFL);
    });
  }
  FleetOptions options = arguments.fleet;
  options.credentials = CredentialsOf(arguments);
  if (Text(options.group, "--group").empty()) {
    RunFleet(arguments.server, options, interrupted, std::cout);
  } else {
    RunTeam(arguments.server, options, interrupted, std::cout);
  }
}

}  // namespace kalmand
