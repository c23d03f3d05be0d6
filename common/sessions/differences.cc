#include "common/sessions/differences.h"

#include <google/protobuf/message.h>
#include <google/protobuf/text_format.h>

#include <map>

#include "common/sessions/model_cache.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

// `index` is -1 unless the field is repeated.
std::string TextOfValue(const Message& message, const FieldDescriptor& field, int index) {
  const auto& fields = *message.GetReflection();
  if (index < 0 && field.has_presence() && !fields.HasField(message, &field)) return "none";
  if (field.cpp_type() == FieldDescriptor::CPPTYPE_STRING) {
    return Quoted(index < 0 ? fields.GetString(message, &field)
                            : fields.GetRepeatedString(message, &field, index));
  }
  std::string text;
  google::protobuf::TextFormat::PrintFieldValueToString(message, &field, index, &text);
  return text;
}

// The elements of a list or a map, by their names or keys if they have any.
std::vector<std::pair<std::string, const Message*>> ElementsOf(const Message& message,
                                                               const FieldDescriptor& field) {
  const FieldDescriptor* const key =
      field.message_type()->FindFieldByName(field.is_map() ? "key" : "name");
  const auto& fields = *message.GetReflection();
  std::vector<std::pair<std::string, const Message*>> elements;
  for (int i = 0; i < fields.FieldSize(message, &field); ++i) {
    const Message& element = fields.GetRepeatedMessage(message, &field, i);
    const std::string name = key != nullptr ? TextOfValue(element, *key, -1) : "''";
    elements.emplace_back(name == "''" ? std::to_string(i) : name, &element);
  }
  if (field.is_map()) std::ranges::sort(elements);
  return elements;
}

class Comparison {
 public:
  void Compare(const Message& before, const Message& after, const std::string& path) {
    if (CanonicalBytes(before) == CanonicalBytes(after)) return;
    const std::size_t had = count_;
    const auto& type = *before.GetDescriptor();
    for (int i = 0; i < type.field_count(); ++i) {
      const FieldDescriptor& field = *type.field(i);
      const std::string own =
          type.map_value() != nullptr ? path : path + (path.empty() ? "" : ".") + field.name();
      if (field.message_type() == nullptr) {
        CompareValues(before, after, field, own);
      } else if (field.is_repeated()) {
        CompareElements(before, after, field, own);
      } else {
        ComparePart(before, after, field, own);
      }
    }
    if (count_ == had) Add(path + " changed");
  }

  [[nodiscard]] std::string text() const {
    return count_ > kMostNamed ? text_ + "; and " + std::to_string(count_ - kMostNamed) + " more"
                               : text_;
  }

 private:
  static constexpr std::size_t kMostNamed = 6;

  void Add(const std::string& difference) {
    if (count_++ < kMostNamed) text_ += (text_.empty() ? "" : "; ") + difference;
  }

  void ComparePart(const Message& before, const Message& after, const FieldDescriptor& field,
                   const std::string& path) {
    const auto& fields = *before.GetReflection();
    const bool has = fields.HasField(after, &field);
    if (fields.HasField(before, &field) != has) return Add(path + (has ? " added" : " removed"));
    if (has) Compare(fields.GetMessage(before, &field), fields.GetMessage(after, &field), path);
  }

  // Of a list, it names only the first value that differs.
  void CompareValues(const Message& before, const Message& after, const FieldDescriptor& field,
                     const std::string& path) {
    const auto& fields = *before.GetReflection();
    const int had = field.is_repeated() ? fields.FieldSize(before, &field) : 1;
    const int has = field.is_repeated() ? fields.FieldSize(after, &field) : 1;
    for (int i = 0; i < std::max(had, has); ++i) {
      const int index = field.is_repeated() ? i : -1;
      const std::string from = i < had ? TextOfValue(before, field, index) : "none";
      const std::string to = i < has ? TextOfValue(after, field, index) : "none";
      if (from == to) continue;
      std::string text = index < 0 ? path : path + "[" + std::to_string(i) + "]";
      return Add(text.append(" from ").append(from).append(" to ").append(to));
    }
  }

  void CompareElements(const Message& before, const Message& after, const FieldDescriptor& field,
                       const std::string& path) {
    const auto had = ElementsOf(before, field);
    const auto has = ElementsOf(after, field);
    const auto path_of = [&](const std::string& name) { return path + "[" + name + "]"; };
    std::map<std::string, const Message*> unmatched(had.begin(), had.end());
    const std::size_t count = count_;
    for (const auto& [name, element] : has) {
      const auto old = unmatched.extract(name);
      old ? Compare(*old.mapped(), *element, path_of(name)) : Add(path_of(name) + " added");
    }
    for (const auto& entry : unmatched) Add(path_of(entry.first) + " removed");
    const auto name_of = [](const auto& element) { return element.first; };
    if (count_ == count && !std::ranges::equal(had, has, {}, name_of, name_of))
      Add(path + " in another order");
  }

  std::string text_;
  std::size_t count_ = 0;
};

}  // namespace

std::string DescribeDifferences(const Message& before, const Message& after) {
  Comparison comparison;
  comparison.Compare(before, after, "");
  return comparison.text();
}

}  // namespace kalmand
