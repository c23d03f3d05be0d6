#include "client/kalmanctl/commands.h"

#include <charconv>
#include <csignal>
#include <iostream>

#include "client/kalmanctl/display.h"
#include "client/replay/estimate_table.h"
#include "client/replay/export.h"
#include "client/replay/stamps.h"
#include "core/analysis/model_analysis.h"
#include "core/descriptor_limit.h"
#include "core/model/compile.h"
#include "core/text.h"
#include "kalmand/client.h"
#include "server/store/backup.h"

namespace kalmand {
namespace {

std::atomic<bool> interrupted = false;

// Someone at a terminal would rather hear of a failure than wait for it to pass.
Client Impatient(const Arguments& arguments) { return Client(arguments.server, {.patience = {}}); }

const std::string& Text(const std::string& argument, std::string_view flag) {
  if (!IsUtf8(argument)) Reject(flag, Quoted(argument) + " is not UTF-8");
  return argument;
}

std::pair<std::string, std::string> SplitPair(const std::string& argument, std::string_view flag) {
  const std::size_t equals = Text(argument, flag).find('=');
  if (equals == std::string::npos || equals == 0)
    Reject(flag, Quoted(argument) + " is not NAME=VALUE");
  return {argument.substr(0, equals), argument.substr(equals + 1)};
}

void ReadLabels(const Arguments& arguments,
                google::protobuf::Map<std::string, std::string>& labels) {
  for (const std::string& label : arguments.labels) {
    const auto [key, value] = SplitPair(label, "--label");
    labels[key] = value;
  }
}

void ReadNumbers(const std::vector<std::string>& pairs, std::string_view flag,
                 google::protobuf::Map<std::string, double>& numbers) {
  for (const std::string& pair : pairs) {
    const auto [name, text] = SplitPair(pair, flag);
    const char* const last = text.data() + text.size();
    const auto [end, error] = std::from_chars(text.data(), last, numbers[name]);
    if (error != std::errc() || end != last) Reject(flag, Quoted(text) + " is not a number");
  }
}

v1::Selector SelectorOf(const Arguments& arguments) {
  v1::Selector selector;
  for (const std::string& id : arguments.ids) selector.add_ids(Text(id, "ID"));
  selector.set_prefix(Text(arguments.prefix, "--prefix"));
  ReadLabels(arguments, *selector.mutable_labels());
  return selector;
}

Nanos TimeOf(const std::string& text, std::string_view flag) {
  std::optional<Nanos> time = ParseDecimalTime(text, 9);
  if (!time) time = ParseIsoTime(text);
  if (!time) Reject(flag, Quoted(text) + " is not decimal seconds or an ISO 8601 time");
  return *time;
}

void RequireWholeHistory(const std::string& store_problem) {
  if (!store_problem.empty()) Reject("the latest events may be missing", Printable(store_problem));
}

// The model file, with --filter applied. If it already chooses that kind, its settings stay.
v1::Model ModelOf(const Arguments& arguments) {
  v1::Model model = LoadModel(arguments.model);
  if (!arguments.filter.empty()) {
    const auto* const kind = v1::Filter::descriptor()->FindFieldByName(arguments.filter);
    if (kind == nullptr) Reject("--filter", "unknown kind " + Quoted(arguments.filter));
    v1::Filter::GetReflection()->MutableMessage(model.mutable_filter(), kind);
  }
  return model;
}

}  // namespace

void ReplayCommand(const Arguments& arguments) {
  const v1::Model model = ModelOf(arguments);
  try {
    CompileModel(model);
  } catch (const Error& error) {
    Reject(Printable(arguments.model), error.what());
  }
  const std::size_t refused = Replay(model, arguments.replay, std::cout, std::cerr);
  if (refused > 0 && arguments.strict) Reject("--strict", Counted(refused, "event") + " refused");
}

void AnalyzeCommand(const Arguments& arguments) {
  v1::AnalyzeModelRequest request;
  *request.mutable_model() = ModelOf(arguments);
  ReadNumbers(arguments.inputs, "--input", *request.mutable_inputs());
  if (arguments.interval) request.set_interval(*arguments.interval);
  v1::Analysis analysis;
  try {
    if (arguments.replay.server.empty()) {
      AnalyzeModel(request, analysis);
    } else {
      analysis = Client(arguments.replay.server, {.patience = {}}).AnalyzeModel(request);
    }
  } catch (const Error& error) {
    Reject(Printable(arguments.model), error.what());
  }
  std::cout << (arguments.json ? JsonLine(analysis, true) : AnalysisReport(analysis));
}

void CreateCommand(const Arguments& arguments) {
  v1::SessionSpec spec;
  spec.set_id(Text(arguments.id, "ID"));
  *spec.mutable_model() = ModelOf(arguments);
  ReadLabels(arguments, *spec.mutable_labels());
  if (!arguments.time.empty()) spec.set_start_time_ns(TimeOf(arguments.time, "--start"));
  if (arguments.time_to_live) spec.set_time_to_live(*arguments.time_to_live);
  ReadNumbers(arguments.parameters, "--parameter", *spec.mutable_parameters());
  const v1::CreateSessionResponse response = Impatient(arguments).CreateSession(spec);
  std::cout << (response.created() ? "created " : "attached to ") << Printable(spec.id()) << " ("
            << response.session().filter() << " filter)\n";
  for (const std::string& warning : response.warnings()) {
    std::cerr << "warning: " << Printable(warning) << '\n';
  }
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
  Impatient(arguments).Watch(request, [&](const v1::WatchEstimatesResponse& response) {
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
  if (!arguments.prefix.empty() || !arguments.labels.empty()) {
    ids.clear();
    for (const v1::Session& session : client.ListSessions(SelectorOf(arguments))) {
      ids.push_back(session.spec().id());
    }
    if (ids.empty()) throw Error(Error::Code::kNotFound, "no session matches");
  }
  if (ids.empty()) Reject("delete", "give an ID, --prefix or --label");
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
  Client client(arguments.server);
  const Model model = CompileModel(client.GetSession(arguments.id).spec().model());
  const EstimateTable table(model, false, arguments.covariance);
  std::string text = arguments.json ? "" : table.Header();
  std::string store_problem;
  // A running session would never come to an end.
  for (std::uint64_t end = UINT64_MAX; request.first_position() < end && std::cout;) {
    const v1::GetHistoryResponse page = client.GetHistory(request);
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
  Client client(arguments.server);
  const Exported files = Export(client, Text(arguments.id, "ID"),
                                arguments.directory.empty() ? "." : arguments.directory);
  std::cout << "wrote " << Printable(files.model.string()) << " and "
            << Printable(files.log.string()) << ", with " << Counted(files.events, "event") << '\n';
  if (files.dropped > 0) {
    std::cout << "retention has dropped the " << Counted(files.dropped, "event")
              << " before those, so the log begins with the state that they left\n";
  }
  RequireWholeHistory(files.store_problem);
}

void BackupCommand(const Arguments& arguments) {
  BackUpStore(arguments.store, arguments.directory);
  std::cout << "copied the store to " << Printable(arguments.directory) << '\n';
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
  RunFleet(arguments.server, arguments.fleet, interrupted, std::cout);
}

}  // namespace kalmand
