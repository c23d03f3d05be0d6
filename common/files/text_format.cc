#include "common/files/text_format.h"

#include <google/protobuf/io/tokenizer.h>
#include <google/protobuf/text_format.h>

#include "common/files/field_errors.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

constexpr int kMaxDepth = 32;

// Protobuf says: Message type "kalmand.v1.State" has no field named "x".
std::string Reworded(const std::string& message) {
  constexpr std::string_view kBefore = "Message type \"";
  constexpr std::string_view kBetween = "\" has no field named \"";
  const std::size_t middle = message.find(kBetween);
  if (!message.starts_with(kBefore) || middle == std::string::npos) return Printable(message);
  const auto* const type =
      google::protobuf::DescriptorPool::generated_pool()->FindMessageTypeByName(
          message.substr(kBefore.size(), middle - kBefore.size()));
  const std::size_t first = middle + kBetween.size();
  return type == nullptr
             ? Printable(message)
             : NoSuchField(*type, message.substr(first, message.find('"', first) - first));
}

class FirstError final : public google::protobuf::io::ErrorCollector {
 public:
  void AddError(int line, int column, const std::string& message) override {
    if (!problem.empty()) return;
    place = ":" + std::to_string(line + 1) + ":" + std::to_string(column + 1);
    problem = Reworded(message);
  }

  std::string place;
  std::string problem;
};

// Comments may be in any encoding, but protobuf cannot send a string that is not UTF-8.
void CheckStrings(const google::protobuf::Message& message, std::string_view source) {
  using Field = google::protobuf::FieldDescriptor;
  const google::protobuf::Reflection& reflection = *message.GetReflection();
  std::vector<const Field*> fields;
  reflection.ListFields(message, &fields);
  for (const Field* field : fields) {
    const bool repeated = field->is_repeated();
    for (int i = 0; i < (repeated ? reflection.FieldSize(message, field) : 1); ++i) {
      if (field->type() == Field::TYPE_MESSAGE) {
        CheckStrings(repeated ? reflection.GetRepeatedMessage(message, field, i)
                              : reflection.GetMessage(message, field),
                     source);
      } else if (field->type() == Field::TYPE_STRING) {
        const std::string text = repeated ? reflection.GetRepeatedString(message, field, i)
                                          : reflection.GetString(message, field);
        if (IsUtf8(text)) continue;
        Reject(source,
               field->name() + " " + Quoted(text) + " is not UTF-8; save the file as UTF-8");
      }
    }
  }
}

}  // namespace

void ParseText(std::string_view text, std::string_view source, google::protobuf::Message& message) {
  FirstError error;
  google::protobuf::TextFormat::Parser parser;
  parser.RecordErrorsTo(&error);
  parser.SetRecursionLimit(kMaxDepth);
  if (!parser.ParseFromString(std::string(text), &message)) {
    Reject(std::string(source) + error.place, error.problem);
  }
  CheckStrings(message, source);
}

std::string PrintText(const google::protobuf::Message& message, bool on_one_line) {
  google::protobuf::TextFormat::Printer printer;
  printer.SetSingleLineMode(on_one_line);
  printer.SetUseShortRepeatedPrimitives(true);
  printer.SetUseUtf8StringEscaping(true);
  std::string text;
  printer.PrintToString(message, &text);
  if (text.ends_with(' ')) text.pop_back();
  return text;
}

}  // namespace kalmand
