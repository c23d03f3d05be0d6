#include <ostream>

#include <utility>

#include "cli/inspect/inspect.h"
#include "cli/mapping/topics.h"
#include "cli/recordings/formats.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

// The ranges within one field. A list with no fixed length, or a long one, has one for all its
// elements.
class FieldRanges {
 public:
  void Add(FieldValue value) {
    if (value.is_missing()) return;
    const MessageField& field = value.field();
    if (value.is_list()) return AddList(value);
    if (field.is_number()) return range_.Add(value.number());
    if (field.type == nullptr) {
      if (!text_) text_ = value.text().substr(0, 200);
      return;
    }
    if (parts_.size() < field.type->fields.size()) AddParts(*field.type);
    for (std::size_t i = 0; i < field.type->fields.size(); ++i) {
      const FieldValue member = value.Member(i);
      if (!member.is_missing() && !member.is_list() && member.field().is_number()) {
        parts_[i].range_.Add(member.number());
      } else {
        parts_[i].Add(member);
      }
    }
  }

  void AppendTo(const std::string& owner, std::vector<FieldSummary>& all) const {
    const std::string path =
        owner + (owner.empty() || name_.empty() ? "" : ".") + name_ + (is_pooled_ ? "[]" : "");
    if (parts_.empty() && elements_.empty())
      all.push_back({path, range_.count, range_.least, range_.most, range_.sum, text_});
    for (std::size_t i = 0; const Range& one : elements_)
      all.push_back(
          {path + "[" + std::to_string(i++) + "]", one.count, one.least, one.most, one.sum});
    for (const FieldRanges& part : parts_) {
      if (!part.name_.starts_with("_padding")) part.AppendTo(path, all);
    }
  }

 private:
  struct Range {
    std::uint64_t count = 0;
    double least = HUGE_VAL;
    double most = -HUGE_VAL;
    double sum = 0;

    void Add(double number) {
      if (!std::isfinite(number)) return;
      ++count;
      least = std::min(least, number);
      most = std::max(most, number);
      sum += number;
    }
  };

  void AddParts(const MessageType& type) {
    for (std::size_t i = parts_.size(); i < type.fields.size(); ++i)
      parts_.emplace_back().name_ = type.fields[i].name.substr(0, 200);
  }

  void AddList(FieldValue list) {
    constexpr std::size_t kLongestListed = 36;
    is_pooled_ = !list.field().is_number() || list.field().shape != MessageField::Shape::kArray ||
                 list.size() > kLongestListed;
    for (std::size_t i = 0; is_pooled_ && i < list.size(); ++i) Add(list.At(i));
    if (is_pooled_) return;
    std::array<double, kLongestListed> numbers;
    list.ReadNumbers(std::span(numbers).first(list.size()));
    if (elements_.size() < list.size()) elements_.resize(list.size());
    for (std::size_t i = 0; i < list.size(); ++i) elements_[i].Add(numbers[i]);
  }

  Range range_;
  std::vector<FieldRanges> parts_;
  std::vector<Range> elements_;
  std::string name_;
  std::optional<std::string> text_;
  bool is_pooled_ = false;
};

}  // namespace

std::vector<FieldSummary> SummarizeFields(const std::vector<std::string>& paths,
                                          const std::string& topic, std::ostream& notes) {
  std::map<std::pair<std::string, std::string>, FieldRanges> ranges;
  const Channel* last = nullptr;
  FieldRanges* of_last = nullptr;
  Recording recording(
      [&](const Channel& channel) {
        return EndsWithName(channel.name, topic) ? Recording::kAll : 0;
      },
      [&](const Channel& channel, FieldValue message) {
        if (std::exchange(last, &channel) != &channel)
          of_last = &ranges[{channel.name, ShortTypeName(channel.type)}];
        of_last->Add(message);
      });
  ReadRecordings(paths, recording);
  for (const std::string& note : recording.notes()) notes << note << '\n';
  const std::vector<RecordedTopic> topics = TopicsOf(recording);
  const RecordedTopic& found = RequireTopic(topics, topic);
  for (const Channel* channel : found.channels) {
    if (!channel->problem.empty()) Reject(channel->place(), channel->problem);
  }
  std::vector<FieldSummary> all;
  if (found.count > 0) ranges[{found.name, found.type}].AppendTo("", all);
  return all;
}

}  // namespace kalmand
