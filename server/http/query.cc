#include "server/http/query.h"

#include <charconv>

#include "core/base/text.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {
namespace {

using Field = google::protobuf::FieldDescriptor;
using google::protobuf::Message;

std::string Unescape(std::string_view text, bool plus_is_space) {
  std::string plain;
  for (std::size_t i = 0; i < text.size(); ++i) {
    unsigned char byte =
        plus_is_space && text[i] == '+' ? ' ' : static_cast<unsigned char>(text[i]);
    if (text[i] == '%') {
      const std::string_view digits = text.substr(i + 1, 2);
      if (digits.size() != 2 ||
          std::from_chars(digits.begin(), digits.end(), byte, 16).ptr != digits.end()) {
        Reject("URL", Quoted(text) + " has a % without two hex digits");
      }
      i += 2;
    }
    plain += static_cast<char>(byte);
  }
  if (!IsUtf8(plain)) Reject("URL", Quoted(text) + " is not UTF-8");
  return plain;
}

// Cuts the text up to the separator, or all of it, from the front.
std::string_view CutUpTo(char separator, std::string_view& text) {
  const std::string_view front = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(front.size() + 1, text.size()));
  return front;
}

template <typename Number>
Number NumberIn(const std::string& text, const std::string& name, const char* kind) {
  Number number{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || *end != 0) Reject(name, Quoted(text) + " is not " + kind);
  return number;
}

void SetField(Message& message, const Field* field, const std::string& text) {
  const auto& fields = *message.GetReflection();
  const std::string& name = field->name();
  switch (field->cpp_type()) {
    case Field::CPPTYPE_BOOL:
      if (text != "true" && text != "false") Reject(name, Quoted(text) + " is not true or false");
      return fields.SetBool(&message, field, text == "true");
    case Field::CPPTYPE_DOUBLE:
      return fields.SetDouble(&message, field, NumberIn<double>(text, name, "a number"));
    case Field::CPPTYPE_INT64:
      return fields.SetInt64(&message, field,
                             NumberIn<std::int64_t>(text, name, "a whole number of 64 bits"));
    case Field::CPPTYPE_UINT64:
      return fields.SetUInt64(&message, field, NumberIn<std::uint64_t>(text, name, "a count"));
    case Field::CPPTYPE_UINT32:
      return fields.SetUInt32(&message, field,
                              NumberIn<std::uint32_t>(text, name, "a count below 2^32"));
    default:
      return fields.SetString(&message, field, text);
  }
}

// Returns false if a selector has no such parameter.
bool Select(const std::string& name, const std::string& text, v1::Selector& selector) {
  if (name == "id") selector.add_ids(text);
  if (name == "prefix") selector.set_prefix(text);
  if (name == "group") selector.set_group(text);
  if (name != "label") return name == "id" || name == "prefix" || name == "group";
  const std::size_t equals = text.find('=');
  if (equals == std::string::npos) Reject(name, Quoted(text) + " is not KEY=VALUE");
  (*selector.mutable_labels())[text.substr(0, equals)] = text.substr(equals + 1);
  return true;
}

}  // namespace

Query::Query(std::string_view target) {
  std::string_view rest = CutUpTo('?', target);
  while (!rest.empty()) {
    const std::string_view part = CutUpTo('/', rest);
    if (!part.empty()) path.push_back(Unescape(part, false));
  }
  while (!target.empty()) {
    std::string_view pair = CutUpTo('&', target);
    const std::string name = Unescape(CutUpTo('=', pair), true);
    if (!name.empty()) parameters.emplace(name, Unescape(pair, true));
  }
}

std::string Query::Take(const std::string& name) {
  const auto taken = parameters.extract(name);
  return taken.empty() ? "" : taken.mapped();
}

void Query::Fill(Message& request) const {
  const google::protobuf::Descriptor& type = *request.GetDescriptor();
  const auto& fields = *request.GetReflection();
  const Field* const selector = type.FindFieldByName("selector");
  std::vector<std::string> known;
  if (selector != nullptr) known = {"id", "prefix", "label"};
  for (int i = 0; i < type.field_count(); ++i) {
    if (type.field(i) != selector) known.push_back(type.field(i)->name());
  }
  for (const auto& [name, text] : parameters) {
    if (selector != nullptr &&
        Select(name, text, static_cast<v1::Selector&>(*fields.MutableMessage(&request, selector))))
      continue;
    const Field* const field = type.FindFieldByName(name);
    if (field == nullptr || field == selector)
      Reject("URL", "unknown parameter " + Quoted(name) + NearestHint(name, known));
    if (const auto* const group = field->containing_oneof();
        group != nullptr && fields.HasOneof(request, group)) {
      Reject(name, "cannot go with " + fields.GetOneofFieldDescriptor(request, group)->name());
    }
    SetField(request, field, text);
  }
}

}  // namespace kalmand
