#include <charconv>
#include <ostream>

#include "cli/inspect/inspect.h"
#include "cli/mapping/topics.h"
#include "cli/recordings/formats.h"
#include "common/files/stamps.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

// JSON has no number that is not finite, so those are text, as in protobuf's JSON.
void AppendJsonNumber(double number, std::string& text) {
  if (!std::isfinite(number))
    return void(text += std::isnan(number) ? "\"NaN\""
                        : number > 0       ? "\"Infinity\""
                                           : "\"-Infinity\"");
  std::array<char, 32> digits{};
  const bool is_whole =
      std::abs(number) < 9e18 && number == static_cast<double>(static_cast<std::int64_t>(number));
  text.append(
      digits.data(),
      is_whole ? std::to_chars(digits.begin(), digits.end(), static_cast<std::int64_t>(number)).ptr
               : std::to_chars(digits.begin(), digits.end(), number).ptr);
}

class JsonPrinter {
 public:
  void Append(FieldValue value, std::string& text) {
    if (value.is_list()) {
      text += '[';
      for (std::size_t i = 0; i < value.size(); ++i)
        Append(value.At(i), i == 0 ? text : text += ',');
      text += ']';
    } else if (value.field().type != nullptr) {
      text += '{';
      for (std::size_t i = 0; const std::string& key : KeysOf(*value.field().type)) {
        const FieldValue member = value.Member(i++);
        if (!member.is_missing()) Append(member, (text.back() == '{' ? text : text += ',') += key);
      }
      text += '}';
    } else if (value.field().is_number()) {
      AppendJsonNumber(value.number(), text);
    } else {
      text += JsonString(value.text());
    }
    constexpr std::size_t kLongestLine = 256U << 20U;
    if (text.size() > kLongestLine) Reject("--topic", "a message takes more than 256 MiB as JSON");
  }

 private:
  const std::vector<std::string>& KeysOf(const MessageType& type) {
    std::vector<std::string>& keys = keys_[&type];
    for (std::size_t i = keys.size(); i < type.fields.size(); ++i)
      keys.push_back(JsonString(type.fields[i].name) + ':');
    return keys;
  }

  std::map<const MessageType*, std::vector<std::string>> keys_;
};

}  // namespace

void PrintMessages(const std::vector<std::string>& paths, const std::string& topic,
                   std::ostream& out, std::ostream& notes) {
  Recording recording([&](const Channel& channel) {
    return EndsWithName(channel.name, topic) ? Recording::kAll : 0;
  });
  ReadRecordings(paths, recording);
  for (const std::string& note : recording.notes()) notes << note << '\n';
  const std::vector<RecordedTopic> topics = TopicsOf(recording);
  JsonPrinter printer;
  RecordedMessage message;
  std::string text;
  for (const Channel* channel : RequireTopic(topics, topic).channels) {
    if (!channel->problem.empty()) Reject(channel->place(), channel->problem);
    Spool::Reader reader = recording.Read(*channel);
    Nanos recorded = 0;
    std::string_view bytes;
    for (std::uint64_t number = 1; reader.Next(recorded, bytes) && out; ++number) {
      DecodeMessage(*channel, number, bytes, message);
      text.append(R"({"recorded":)").append(FormatSeconds(recorded)).append(R"(,"message":)");
      printer.Append(message.root(), text);
      text += "}\n";
      if (text.size() < 1U << 16U) continue;
      out << text;
      text.clear();
    }
  }
  out << text;
}

}  // namespace kalmand
