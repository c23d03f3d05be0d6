#include "cli/mapping/field_path.h"

#include <charconv>

#include <utility>

#include "core/base/text.h"
#include "core/expression/vectors.h"

namespace kalmand {
namespace {

std::size_t SizeOfValue(const MessageField& field, bool is_list) {
  if (is_list) {
    const bool is_short = field.shape == MessageField::Shape::kArray && field.count >= 2 &&
                          field.count <= kLongestVector;
    return field.is_number() && is_short ? field.count : 0;
  }
  if (field.type == nullptr) return field.is_number() ? 1 : 0;
  const auto has = [&](const char* name) { return field.type->Find(name) != nullptr; };
  if (has("sec") && has("nanosec")) return 1;
  if (!has("x") || !has("y")) return 0;
  return !has("z") ? 2 : has("w") ? 4 : 3;
}

}  // namespace

std::string_view LeadingWord(std::string_view text) {
  const auto is_part = [](unsigned char c) {
    return std::isalnum(c) != 0 || c == '_' || c >= 0x80;
  };
  return {text.begin(), std::ranges::find_if_not(text, is_part)};
}

FieldPath FieldPath::Take(std::string_view& text, const MessageType& root,
                          const std::string& place) {
  FieldPath path;
  path.TakeField(text, root, place);
  while (true) {
    if (path.is_list_ && text.starts_with('[')) {
      path.TakeIndex(text, place);
    } else if (!path.is_list_ && path.field_->type != nullptr && text.starts_with('.')) {
      text.remove_prefix(1);
      path.TakeField(text, *path.field_->type, place);
    } else {
      path.size_ = SizeOfValue(*path.field_, path.is_list_);
      return path;
    }
  }
}

FieldPath FieldPath::Of(std::string_view text, const MessageType& root, const std::string& place) {
  FieldPath path = Take(text, root, place);
  if (!text.empty()) Reject(place, "expected the end of a field's name, found " + Quoted(text));
  return path;
}

void FieldPath::TakeField(std::string_view& text, const MessageType& type,
                          const std::string& place) {
  const std::string_view name = LeadingWord(text);
  field_ = type.Find(name);
  if (field_ == nullptr) {
    std::vector<std::string> known;
    known.reserve(type.fields.size());
    for (const MessageField& field : type.fields) known.push_back(field.name);
    Reject(place, "the message has no field " + Quoted(name) + NearestHint(name, known));
  }
  is_list_ = field_->shape != MessageField::Shape::kOne;
  steps_.push_back({Step::Kind::kField, std::string(name)});
  text.remove_prefix(name.size());
}

void FieldPath::TakeIndex(std::string_view& text, const std::string& place) {
  const bool is_named = text.starts_with("[\"") || text.starts_with("['");
  const std::size_t end = is_named ? text.find(std::string{text[1], ']'}, 2) : text.find(']');
  const std::string_view inner = text.substr(1, end - 1);
  Step step{is_named          ? Step::Kind::kNamed
            : inner == "beam" ? Step::Kind::kBeam
                              : Step::Kind::kIndex};
  const auto [last, error] = std::from_chars(inner.begin(), inner.end(), step.index);
  if (end == std::string_view::npos ||
      (step.kind == Step::Kind::kIndex && (last != inner.end() || error != std::errc())))
    Reject(place, "an index is a whole number, beam, or a name in quotes, not " + Quoted(text));
  if (step.kind == Step::Kind::kIndex && field_->shape == MessageField::Shape::kArray &&
      step.index >= field_->count)
    Reject(place, Quoted(field_->name) + " has only " + Counted(field_->count, "element"));
  if (is_named) step.name = inner.substr(1);
  steps_.push_back(std::move(step));
  is_list_ = false;
  text.remove_prefix(end + (is_named ? 2 : 1));
}

FieldValue FieldPath::Follow(FieldValue value, std::size_t steps, std::size_t beam) const {
  FieldValue owner;
  for (const Step& step : std::span(steps_).first(steps)) {
    if (step.kind == Step::Kind::kField) {
      owner = std::exchange(value, value[step.name]);
    } else if (step.kind == Step::Kind::kNamed) {
      const FieldValue names = owner["name"];
      std::size_t index = 0;
      while (index < names.size() && names.At(index).text() != step.name) ++index;
      value = index < names.size() ? value.At(index) : FieldValue();
    } else {
      value = value.At(step.kind == Step::Kind::kBeam ? beam : step.index);
    }
  }
  return value;
}

FieldValue FieldPath::In(FieldValue message, std::size_t beam) const {
  return Follow(message, steps_.size(), beam);
}

void FieldPath::Read(FieldValue message, std::size_t beam, double* numbers) const {
  const FieldValue value = In(message, beam);
  for (std::size_t i = 0; i < size_; ++i)
    numbers[i] = (size_ == 1 ? value
                  : is_list_ ? value.At(i)
                             : value[ComponentsOf(size_).substr(i, 1)])
                     .number();
}

bool FieldPath::has_beam() const {
  return std::ranges::count(steps_, Step::Kind::kBeam, &Step::kind) > 0;
}

std::size_t FieldPath::CountBeams(FieldValue message) const {
  const auto step = std::ranges::find(steps_, Step::Kind::kBeam, &Step::kind);
  return Follow(message, static_cast<std::size_t>(step - steps_.begin()), 0).size();
}

}  // namespace kalmand
