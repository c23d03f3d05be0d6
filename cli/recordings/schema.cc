#include "cli/recordings/schema.h"

#include <algorithm>
#include <charconv>
#include <optional>

#include "cli/recordings/split.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

constexpr int kMostDepth = 32;
constexpr std::string_view kTimeType = "builtin_interfaces/Time";

std::optional<MessageField::Kind> KindNamed(std::string_view name, Encoding encoding) {
  using enum MessageField::Kind;
  static const std::map<std::string_view, MessageField::Kind> kKinds = {
      {"bool", kUint8},      {"char", kUint8},      {"int8", kInt8},     {"uint8", kUint8},
      {"int16", kInt16},     {"uint16", kUint16},   {"int32", kInt32},   {"uint32", kUint32},
      {"int64", kInt64},     {"uint64", kUint64},   {"float", kFloat32}, {"double", kFloat64},
      {"float32", kFloat32}, {"float64", kFloat64}, {"string", kString}};
  if (name == "byte") return encoding == Encoding::kRos1 ? kInt8 : kUint8;
  if (encoding == Encoding::kUlog && name.ends_with("_t")) name.remove_suffix(2);
  const auto found = kKinds.find(name);
  return found == kKinds.end() ? std::nullopt : std::optional(found->second);
}

// ROS 1's times get the fields of ROS 2's, so that one mapping reads both.
std::string_view LinesOf(const std::string& name, const Definitions& definitions) {
  if (name == "time") return "uint32 sec\nuint32 nanosec";
  if (const auto found = definitions.find(name); found != definitions.end()) return found->second;
  if (name == "duration" || name == kTimeType || name == "builtin_interfaces/Duration")
    return "int32 sec\nuint32 nanosec";
  Reject(Quoted(name), "the file has no definition of this type");
}

}  // namespace

const MessageField* MessageType::Find(std::string_view name) const {
  const auto found = std::ranges::find(fields, name, &MessageField::name);
  return found == fields.end() ? nullptr : &*found;
}

std::string ShortTypeName(std::string_view type) {
  std::string name(type);
  if (const std::size_t middle = name.find("/msg/"); middle != std::string::npos)
    name.erase(middle, 4);
  return name;
}

Definitions SplitRosDefinitions(std::string_view type, std::string_view text) {
  Definitions definitions;
  std::string* lines = &definitions[ShortTypeName(type)];
  for (const std::string_view line : Split(text, '\n')) {
    if (line.starts_with("MSG:")) {
      lines = &(definitions[ShortTypeName(Trimmed(line.substr(4)))] = "");
    } else if (!line.starts_with("===")) {
      lines->append(line) += '\n';
    }
  }
  return definitions;
}

Schema::Schema(std::string_view type, const Definitions& definitions, Encoding encoding)
    : encoding_(encoding) {
  root_.type = Parse(ShortTypeName(type), definitions, 0);
}

const MessageType* Schema::Parse(const std::string& name, const Definitions& definitions,
                                 int depth) {
  const auto [entry, is_new] = types_.try_emplace(name);
  MessageType& type = entry->second;
  if (!is_new && !heights_.contains(&type)) Reject(Quoted(name), "the type contains itself");
  if (depth + (is_new ? 0 : heights_[&type]) > kMostDepth)
    Reject(Quoted(name), "types are nested more than " + std::to_string(kMostDepth) + " deep");
  if (!is_new) return &type;
  int height = 0;
  for (std::string_view line : Split(LinesOf(name, definitions), '\n')) {
    line = Trimmed(line.substr(0, line.find('#')));
    if (line.empty()) continue;
    const std::size_t space = std::min(line.find_first_of(" \t"), line.size());
    const std::string_view rest = Trimmed(line.substr(space));
    const std::size_t end = std::min(rest.find_first_of(" \t="), rest.size());
    if (end == 0) Reject(Quoted(name), "its definition has the bad line " + Quoted(line));
    if (Trimmed(rest.substr(end)).starts_with('=')) continue;  // A constant.
    MessageField field = ParseField(line.substr(0, space), name, definitions, depth);
    field.name = rest.substr(0, end);
    if (field.type != nullptr) height = std::max(height, heights_[field.type] + 1);
    type.fields.push_back(std::move(field));
  }
  heights_[&type] = height;
  return &type;
}

MessageField Schema::ParseField(std::string_view type, std::string_view owner,
                                const Definitions& definitions, int depth) {
  MessageField field;
  if (const std::size_t open = type.find('['); open != std::string_view::npos) {
    const std::string_view size = type.substr(open + 1);
    const bool is_sequence = size == "]" || size.starts_with("<=");
    field.shape = is_sequence ? MessageField::Shape::kSequence : MessageField::Shape::kArray;
    if (!is_sequence && std::from_chars(size.begin(), size.end(), field.count).ec != std::errc())
      Reject(Quoted(owner), "its definition has the bad array " + Quoted(type));
  }
  type = type.substr(0, type.find_first_of("[<"));
  if (const auto kind = KindNamed(type, encoding_)) {
    field.kind = *kind;
    return field;
  }
  std::string name = type == "Header" ? "std_msgs/Header" : ShortTypeName(type);
  if (name.find('/') == std::string::npos && name != "time" && name != "duration")
    name.insert(0, owner.substr(0, owner.find('/') + 1));
  field.type = Parse(name, definitions, depth + 1);
  return field;
}

}  // namespace kalmand
