#include "client/kalmanctl/commands.h"

#include <charconv>
#include <csignal>
#include <iostream>

#include "client/kalmanctl/display.h"
#include "client/replay/stamps.h"
#include "core/descriptor_limit.h"
#include "core/model/compile.h"
#include "core/text.h"
#include "kalmand/client.h"

namespace kalmand {
namespace {

std::atomic<bool> interrupted = false;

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

void CreateCommand(const Arguments& arguments) {
  v1::SessionSpec spec;
  spec.set_id(Text(arguments.id, "ID"));
  *spec.mutable_model() = ModelOf(arguments);
  ReadLabels(arguments, *spec.mutable_labels());
  if (!arguments.time.empty()) spec.set_start_time_ns(TimeOf(arguments.time, "--start"));
  for (const std::string& parameter : arguments.parameters) {
    const auto [name, text] = SplitPair(parameter, "--parameter");
    const char* const last = text.data() + text.size();
    const auto [end, error] =
        std::from_chars(text.data(), last, (*spec.mutable_parameters())[name]);
    if (error != std::errc() || end != last)
      Reject("--parameter", Quoted(text) + " is not a number");
  }
  const v1::CreateSessionResponse response = Client(arguments.server).CreateSession(spec);
  std::cout << (response.created() ? "created " : "attached to ") << Printable(spec.id()) << " ("
            << response.session().filter() << " filter)\n";
}

void ListCommand(const Arguments& arguments) {
  const std::vector<v1::Session> sessions =
      Client(arguments.server).ListSessions(SelectorOf(arguments));
  if (!arguments.json) {
    std::cout << SessionTable(sessions);
    return;
  }
  for (const v1::Session& session : sessions) std::cout << JsonLine(session);
}

void GetCommand(const Arguments& arguments) {
  Client client(arguments.server);
  v1::Session session = client.GetSession(Text(arguments.id, "ID"));
  v1::GetEstimateRequest forecast;
  forecast.set_session_id(arguments.id);
  if (arguments.ahead) forecast.set_ahead(*arguments.ahead);
  if (!arguments.time.empty()) forecast.set_time_ns(TimeOf(arguments.time, "--at"));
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
  Client(arguments.server).Watch(request, [&](const v1::WatchEstimatesResponse& response) {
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
  Client client(arguments.server);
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
