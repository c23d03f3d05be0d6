#include "common/files/yaml_format.h"

#include <google/protobuf/io/tokenizer.h>
#include <google/protobuf/text_format.h>

#include <filesystem>
#include <set>

#include "common/files/field_errors.h"
#include "common/files/yaml_document.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

using Field = google::protobuf::FieldDescriptor;
using google::protobuf::Message;

// Protobuf's own JSON parser cannot say on which line a field is wrong.
class YamlReader {
 public:
  explicit YamlReader(std::string_view source) : source_(source) {}

  [[noreturn]] void Fail(const YAML::Mark& mark, const std::string& problem) const {
    RejectAt(source_, mark, problem);
  }

  void Read(const YAML::Node& node, Message& message) {
    const google::protobuf::Descriptor& type = *message.GetDescriptor();
    if (node.IsNull()) return;
    if (!node.IsMap()) Fail(node.Mark(), "a " + type.name() + " must be a mapping of its fields");
    std::set<const Field*> seen;
    for (const auto& entry : node) {
      const Field& field = Find(entry.first, type);
      const YAML::Node& value = entry.second;
      if (!seen.insert(&field).second) Fail(entry.first.Mark(), field.name() + " is given twice");
      const auto* const group = field.containing_oneof();
      if (group != nullptr && message.GetReflection()->HasOneof(message, group)) {
        Fail(entry.first.Mark(),
             field.name() + " cannot go with " +
                 message.GetReflection()->GetOneofFieldDescriptor(message, group)->name());
      }
      if (field.is_repeated() && value.IsSequence()) {
        for (const auto& item : value) Add(item, field, message);
      } else if (!value.IsNull() || field.type() == Field::TYPE_MESSAGE) {
        // `unscented:` with nothing after it chooses that filter, but an empty list stays empty.
        if (!value.IsNull() || !field.is_repeated()) Add(value, field, message);
      }
    }
  }

 private:
  [[nodiscard]] const Field& Find(const YAML::Node& key,
                                  const google::protobuf::Descriptor& type) const {
    const Field* field = type.FindFieldByName(key.Scalar());
    if (field == nullptr) field = type.FindFieldByCamelcaseName(key.Scalar());
    if (field != nullptr) return *field;
    Fail(key.Mark(), NoSuchField(type, key.Scalar()));
  }

  void Add(const YAML::Node& node, const Field& field, Message& message) {
    // Aliases can make a short file stand for a vast one.
    constexpr std::size_t kMostValues = 2'000'000;
    if (++values_ > kMostValues)
      Fail(node.Mark(), "it has more than " + Counted(kMostValues, "value"));
    const auto& fields = *message.GetReflection();
    if (field.type() == Field::TYPE_MESSAGE) {
      return Read(node, *(field.is_repeated() ? fields.AddMessage(&message, &field)
                                              : fields.MutableMessage(&message, &field)));
    }
    if (!node.IsScalar())
      Fail(node.Mark(), field.name() + " takes a single value; put an expression in quotes");
    std::string text = node.Scalar();
    if (field.type() == Field::TYPE_BYTES) {
      const std::vector<unsigned char> bytes = YAML::DecodeBase64(text);
      text.assign(bytes.begin(), bytes.end());
    }
    if (field.cpp_type() == Field::CPPTYPE_STRING) {
      return field.is_repeated() ? fields.AddString(&message, &field, text)
                                 : fields.SetString(&message, &field, text);
    }
    if (text == ".inf" || text == "-.inf") text.erase(text.find('.'), 1);
    google::protobuf::TextFormat::Parser parser;
    Silence silence;
    parser.RecordErrorsTo(&silence);
    // The parser would take what follows a # for a comment.
    if (text.find('#') != std::string::npos ||
        !parser.ParseFieldValueFromString(text, &field, &message)) {
      Fail(node.Mark(),
           field.name() + ": " + Quoted(text) + " is not a valid " +
               (field.enum_type() != nullptr ? field.enum_type()->name() : field.type_name()));
    }
  }

  struct Silence final : google::protobuf::io::ErrorCollector {
    void AddError(int /*line*/, int /*column*/, const std::string& /*message*/) override {}
  };

  std::string_view source_;
  std::size_t values_ = 0;
};

}  // namespace

bool IsYamlOrJson(std::string_view file_name) {
  std::string extension = std::filesystem::path(file_name).extension();
  for (char& letter : extension)
    letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  return extension == ".json" || extension == ".yaml" || extension == ".yml";
}

void ParseYaml(std::string_view text, std::string_view source, Message& message) {
  YamlReader reader(source);
  try {
    reader.Read(LoadYaml(text, source), message);
  } catch (const YAML::Exception& failure) {
    reader.Fail(failure.mark, Printable(failure.msg));
  }
}

}  // namespace kalmand
