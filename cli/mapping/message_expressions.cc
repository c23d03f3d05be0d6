#include "cli/mapping/message_expressions.h"

#include "core/base/text.h"

namespace kalmand {
namespace {

// Where each of the first variables begins.
enum FixedVariable : std::size_t {
  kHasMount = 0,
  kMountOffset = 1,
  kMountRotation = 4,
  kMountAngles = 8,
  kWorldOffset = 11,
  kWorldRotation = 14,
  kStep = 18,
  kBeam = 19,
  kStride = 20,
  kNoValue = 21,
};

}  // namespace

MessageExpressions::MessageExpressions(const MessageType& type, const Constants& constants)
    : type_(type) {
  for (const auto& [name, value] : constants) scope_[name] = graph_.Constant(value);
  for (const auto& [name, size] : {std::pair("has_mount", 1U),
                                   {"mount_offset", 3},
                                   {"mount_rotation", 4},
                                   {"mount_angles", 3},
                                   {"world_offset", 3},
                                   {"world_rotation", 4},
                                   {"dt", 1},
                                   {"beam", 1},
                                   {"stride", 1},
                                   {"nan", 1}}) {
    AddVariables(name, size);
  }
  SetFrames({}, {});
}

std::size_t MessageExpressions::AddVariables(const std::string& name, std::size_t size) {
  const std::size_t first = variables_.size();
  for (const std::string& component : ComponentNames(name, size)) {
    scope_[component] = graph_.Variable(variables_.size());
    variables_.push_back(kNaN);
  }
  return first;
}

std::string MessageExpressions::NameOfPath(std::string_view& text, const std::string& place) {
  const std::string_view start = text;
  const std::size_t age = text.starts_with("previous(") ? 1 : text.starts_with("first(") ? 2 : 0;
  if (age > 0) text.remove_prefix(text.find('(') + 1);
  FieldPath path = FieldPath::Take(text, type_, place);
  if (age > 0 && (!text.starts_with(')') || path.has_beam()))
    Reject(place, "previous() and first() take one field, with no beam");
  if (age > 0) text.remove_prefix(1);
  const std::string_view written = start.substr(0, start.size() - text.size());
  if (path.size() == 0) {
    Reject(place, Quoted(written) + " is not a number or a vector; " +
                      (path.is_list() ? "give an index, such as [0]" : "name a field of it"));
  }
  const auto [entry, is_new] = names_.try_emplace(std::string(written), written);
  std::string& name = entry->second;
  if (!is_new) return name;
  std::ranges::replace_if(
      name, [](unsigned char c) { return std::isalnum(c) == 0; }, '_');
  while (!FindValue(name, scope_).empty()) name += '_';
  const std::size_t size = path.size();
  sources_.push_back({std::move(path), variables_.size()});
  variables_.resize(variables_.size() + age * size, kNaN);
  AddVariables(name, size);
  variables_.resize(variables_.size() + (2 - age) * size, kNaN);
  return name;
}

std::string MessageExpressions::WithNamesForPaths(std::string_view text, const std::string& place) {
  std::string renamed;
  while (!text.empty()) {
    const std::string_view word = LeadingWord(text);
    const bool is_call = text.substr(word.size()).starts_with('(');
    const bool is_path =
        is_call ? word == "previous" || word == "first" : type_.Find(word) != nullptr;
    if (is_path && !renamed.ends_with('.')) {
      renamed += NameOfPath(text, place);
      continue;
    }
    uses_mount_ = uses_mount_ || word.starts_with("mount_");
    const std::size_t length = std::max<std::size_t>(word.size(), 1);
    renamed += text.substr(0, length);
    text.remove_prefix(length);
  }
  return renamed;
}

void MessageExpressions::Define(const std::string& line, const std::string& place) {
  const std::size_t equals = std::min(line.find('='), line.size());
  const Equation equation =
      ParseEquation(line.substr(0, equals) + WithNamesForPaths(line.substr(equals), place), place,
                    scope_, graph_);
  if (equation.kind != Equation::Kind::kHelper) Reject(place, "must be NAME = ...");
  for (std::size_t size = 1; size <= kLongestVector; ++size) {
    for (const std::string& component : ComponentNames(equation.name, size))
      scope_.erase(component);
  }
  for (std::size_t i = 0;
       const std::string& component : ComponentNames(equation.name, equation.value.size()))
    scope_[component] = equation.value[i++];
}

MessageExpressions::Result MessageExpressions::Add(const std::string& text,
                                                   const std::string& place) {
  const std::string renamed = WithNamesForPaths(text, place);
  // The fields are offered as the nearest name, too.
  Scope scope = scope_;
  for (const MessageField& field : type_.fields) {
    if (FindValue(field.name, scope).empty()) scope[field.name] = graph_.Variable(kNoValue);
  }
  const Value value = ParseValue(renamed, place, scope, graph_);
  roots_.insert(roots_.end(), value.begin(), value.end());
  return {roots_.size() - value.size(), value.size()};
}

void MessageExpressions::Compile() {
  program_ = Program(graph_, roots_, variables_.size());
  results_.resize(roots_.size());
}

void MessageExpressions::SetFrames(const std::optional<Transform>& mount,
                                   const Transform& in_world) {
  const Transform on_body = mount.value_or(Transform());
  variables_[kHasMount] = mount ? 1 : 0;
  std::ranges::copy(on_body.offset, &variables_[kMountOffset]);
  std::ranges::copy(on_body.rotation, &variables_[kMountRotation]);
  std::ranges::copy(on_body.Angles(), &variables_[kMountAngles]);
  std::ranges::copy(in_world.offset, &variables_[kWorldOffset]);
  std::ranges::copy(in_world.rotation, &variables_[kWorldRotation]);
}

void MessageExpressions::Read(FieldValue message, Nanos time, std::size_t most_beams) {
  variables_[kStep] = last_time_ == kNoTime ? kNaN : ToSeconds(time - last_time_);
  last_time_ = time;
  beams_ = 0;
  for (const auto& [path, variable] : sources_) {
    double* const now = &variables_[variable];
    std::copy_n(now, path.size(), now + path.size());
    path.Read(message, 0, now);
    if (!has_first_) std::copy_n(now, path.size(), now + 2 * path.size());
    if (path.has_beam()) beams_ = std::max(beams_, path.CountBeams(message));
  }
  stride_ = beams_ > most_beams ? (beams_ + most_beams - 1) / most_beams : 1;
  variables_[kBeam] = 0;
  variables_[kStride] = static_cast<double>(stride_);
  program_.Run(variables_, results_);
}

bool MessageExpressions::ReadBeam(FieldValue message, std::size_t beam) {
  if (beam * stride_ >= beams_) return false;
  variables_[kBeam] = static_cast<double>(beam * stride_);
  for (const auto& [path, variable] : sources_) {
    if (path.has_beam()) path.Read(message, beam * stride_, &variables_[variable]);
  }
  program_.Run(variables_, results_);
  return true;
}

}  // namespace kalmand
