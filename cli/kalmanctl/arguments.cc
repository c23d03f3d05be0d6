#include "cli/kalmanctl/arguments.h"

#include <sstream>

#include <charconv>

#include "cli/mapping/frames.h"
#include "cli/mapping/topics.h"
#include "common/files/map_file.h"
#include "common/files/model_library.h"
#include "common/files/model_reader.h"
#include "common/files/stamps.h"
#include "common/files/text_file.h"
#include "common/files/text_format.h"
#include "common/files/yaml_format.h"
#include "core/model/compile.h"
#include "core/model/fields.h"
#include "core/model/overrides.h"
#include "kalmand/model_file.h"

namespace kalmand {
namespace {

std::pair<std::string, std::string> SplitPair(const std::string& argument, std::string_view flag) {
  const std::size_t equals = Text(argument, flag).find('=');
  if (equals == std::string::npos || equals == 0)
    Reject(flag, Quoted(argument) + " is not NAME=VALUE");
  return {argument.substr(0, equals), argument.substr(equals + 1)};
}

// From `least` to `most` numbers with commas between.
std::vector<double> NumbersIn(std::string_view text, std::size_t least, std::size_t most,
                              std::string_view flag) {
  std::vector<double> numbers;
  for (const char* next = text.begin();; ++next) {
    const auto [end, error] = std::from_chars(next, text.end(), numbers.emplace_back());
    if (error == std::errc() && end == text.end() && numbers.size() >= least) return numbers;
    if (error != std::errc() || end == text.end() || *end != ',' || numbers.size() == most) break;
    next = end;
  }
  Reject(flag, Quoted(text) + " is not " +
                   (most == 1 ? "a number"
                              : (least < most ? std::to_string(least) + " or " : "") +
                                    Counted(most, "number")));
}

v1::Mapping ReadMappingFile(const std::string& path) {
  TextFile file(path);
  v1::Mapping mapping;
  (IsYamlOrJson(path) ? ParseYaml : ParseText)(file.ReadRest(), file.name(), mapping);
  return mapping;
}

// The first `own_rules` are the mapping's own, which a flag may point at another topic.
void ApplyTopicFlag(const std::string& flag, int own_rules, LogOptions& logs) {
  const std::size_t equals = std::min(Text(flag, "--topic").find('='), flag.size());
  const std::string theirs = flag.substr(0, equals);
  const std::string ours = flag.substr(std::min(equals + 1, flag.size()));
  if (theirs.empty()) Reject("--topic", Quoted(flag) + " is not NAME, NAME=SENSOR or NAME=");
  logs.required_topics.push_back(theirs);
  bool is_in_mapping = false;
  for (int i = 0; i < own_rules; ++i) {
    v1::Topic& rule = *logs.mapping.mutable_topics(i);
    const bool is_meant =
        equals == flag.size()
            ? EndsWithName(theirs, rule.name())
            : !ours.empty() && (PlainName(rule.name()) == PlainName(ours) || rule.sensor() == ours);
    if (is_meant) rule.set_name(theirs);
    is_in_mapping = is_in_mapping || is_meant;
  }
  if (is_in_mapping) return;
  v1::Topic& rule = *logs.mapping.add_topics();
  rule.set_name(theirs);
  rule.set_sensor(ours);
  rule.set_ignore(equals < flag.size() && ours.empty());
}

}  // namespace

LogOptions LogsOf(const Arguments& arguments, const v1::Model& model) {
  LogOptions logs = arguments.replay.logs;
  logs.mapping = arguments.mapping.empty() ? model.mapping() : ReadMappingFile(arguments.mapping);
  for (const v1::Topic& rule : logs.mapping.topics()) {
    if (rule.name().empty()) Reject("mapping.topics", "each needs a name");
  }
  for (const int own_rules = logs.mapping.topics_size(); const std::string& flag : arguments.topics)
    ApplyTopicFlag(flag, own_rules, logs);
  for (const std::string& pair : arguments.mounts) {
    const auto [frame, text] = SplitPair(pair, "--mount");
    v1::Mount& mount = *logs.mapping.add_mounts();
    mount.set_frame(frame);
    for (const double number : NumbersIn(text, 6, 6, "--mount")) mount.add_pose(number);
  }
  for (const std::string& pair : arguments.constants) {
    const auto [name, text] = SplitPair(pair, "--constant");
    if (std::count_if(model.parameters().begin(), model.parameters().end(),
                      [&, &own = name](const v1::Parameter& one) { return one.name() == own; }) > 0)
      Reject("--constant",
             Quoted(name) + " is a parameter of the model, so give it with --parameter");
    logs.mapping.add_definitions(name + " = " + Exact(NumbersIn(text, 1, 1, "--constant")[0]));
  }
  return logs;
}

const std::string& Text(const std::string& argument, std::string_view flag) {
  if (!IsUtf8(argument)) Reject(flag, Quoted(argument) + " is not UTF-8");
  return argument;
}

void ReadLabels(const Arguments& arguments,
                google::protobuf::Map<std::string, std::string>& labels) {
  for (const std::string& label : arguments.labels) {
    const auto [key, value] = SplitPair(label, "--label");
    labels[key] = value;
  }
}

void ReadNumbers(const std::vector<std::string>& pairs, std::string_view flag, Numbers& numbers) {
  for (const std::string& pair : pairs) {
    const auto [name, text] = SplitPair(pair, flag);
    if (std::ranges::count(text, ',') != 2) {
      numbers[name] = NumbersIn(text, 1, 1, flag)[0];
      continue;
    }
    for (char axis = 'x'; const double component : NumbersIn(text, 3, 3, flag))
      numbers[name + '.' + axis++] = component;
  }
}

v1::Selector SelectorOf(const Arguments& arguments) {
  v1::Selector selector;
  for (const std::string& id : arguments.ids) selector.add_ids(Text(id, "ID"));
  selector.set_prefix(Text(arguments.prefix, "--prefix"));
  selector.set_group(Text(arguments.group, "--group"));
  ReadLabels(arguments, *selector.mutable_labels());
  return selector;
}

Nanos TimeOf(const std::string& text, std::string_view flag) {
  std::optional<Nanos> time = ParseDecimalTime(text, 9);
  if (!time) time = ParseIsoTime(text);
  if (!time) Reject(flag, Quoted(text) + " is not decimal seconds or an ISO 8601 time");
  return *time;
}

Credentials CredentialsOf(const Arguments& arguments) {
  Credentials credentials = arguments.credentials;
  if (arguments.token_file.empty()) return credentials;
  std::istringstream words(TextFile(arguments.token_file).ReadRest());
  if (std::string more; !(words >> credentials.token) || words >> more) {
    Reject(Printable(arguments.token_file), "must hold one token and nothing else");
  }
  return credentials;
}

bool IsModelName(const std::string& model) {
  std::error_code ignored;
  return model != "-" && model.find_first_of("./") == std::string::npos &&
         !std::filesystem::is_regular_file(model, ignored);
}

WrittenModel ReadModel(const Arguments& arguments) {
  if (IsModelName(arguments.model)) {
    auto [text, model] = ModelLibrary::Entry(ModelLibrary(arguments.models).Find(arguments.model));
    return {std::move(text), std::move(model)};
  }
  TextFile file(arguments.model);
  WrittenModel written{file.ReadRest(), {}};
  written.model = ParseAsWritten(written.text, file.name());
  if (IsYamlOrJson(file.name())) written.text = PrintText(written.model, false);
  ReadFilesOf(written.model, arguments.model);
  return written;
}

void ReadModelData(const Arguments& arguments, v1::SessionSpec& spec) {
  for (const std::string& pair : arguments.tables) {
    const auto [name, path] = SplitPair(pair, "--table");
    v1::Table& table = *spec.add_tables();
    table.set_name(name);
    ReadTableFile(path, table);
  }
  for (const std::string& pair : arguments.maps) {
    const auto [name, path] = SplitPair(pair, "--map");
    *spec.add_maps() = LoadMap(name, path);
  }
  if (arguments.origin.empty()) return;
  std::vector<double> place = NumbersIn(arguments.origin, 2, 3, "--origin");
  place.resize(3);
  spec.mutable_origin()->set_latitude(place[0]);
  spec.mutable_origin()->set_longitude(place[1]);
  spec.mutable_origin()->set_height(place[2]);
}

// If the model already chooses that kind, its settings stay.
void ApplyFilterFlag(const Arguments& arguments, v1::Model& model) {
  if (arguments.filter.empty()) return;
  const auto* const kind = v1::Filter::descriptor()->FindFieldByName(arguments.filter);
  if (kind == nullptr) Reject("--filter", "unknown kind " + Quoted(arguments.filter));
  v1::Filter::GetReflection()->MutableMessage(model.mutable_filter(), kind);
}

v1::Reset PriorOf(const Arguments& arguments, const v1::Model& model) {
  const std::vector<std::string> states = CompileModel(model).states;
  v1::Reset prior;
  for (const std::string& pair : arguments.priors) {
    const auto [name, text] = SplitPair(pair, "--prior");
    const auto place = static_cast<int>(IndexOf(name, states, "state", "--prior"));
    for (int part = 0; const double number : NumbersIn(text, 1, 2, "--prior")) {
      auto& list = part++ == 0 ? *prior.mutable_mean() : *prior.mutable_stddevs();
      list.Resize(static_cast<int>(states.size()), kNaN);
      list[place] = number;
    }
  }
  return prior;
}

v1::Model ModelOf(const Arguments& arguments, v1::Model model) {
  v1::SessionSpec spec;
  *spec.mutable_model() = std::move(model);
  ApplyFilterFlag(arguments, *spec.mutable_model());
  ReadModelData(arguments, spec);
  try {
    FoldIntoModel(spec);
    CompileModel(spec.model());
  } catch (const Error& error) {
    Reject(Printable(arguments.model), error.what());
  }
  return spec.model();
}

}  // namespace kalmand
