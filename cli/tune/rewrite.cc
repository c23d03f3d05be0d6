#include <google/protobuf/text_format.h>

#include <map>

#include "cli/tune/tune.h"
#include "common/files/model_parts.h"
#include "common/files/model_reader.h"
#include "common/files/text_format.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;
using Places = google::protobuf::TextFormat::ParseInfoTree;

// By offset in the text: how many bytes go, and what comes instead.
using Edits = std::map<std::size_t, std::pair<std::size_t, std::string>, std::greater<>>;

// Protobuf counts a tab as reaching the next multiple of 8.
std::size_t OffsetOf(google::protobuf::TextFormat::ParseLocation place, const std::string& text) {
  std::size_t offset = 0;
  for (int line = 0; line < place.line; ++line) offset = text.find('\n', offset) + 1;
  for (int column = 0; column < place.column; ++offset)
    column += text[offset] == '\t' ? 8 - column % 8 : 1;
  return offset;
}

void EditNumber(const FieldDescriptor& field, double value, const Places& places,
                const std::string& text, Edits& edits) {
  const auto range = places.GetLocationRange(&field, -1);
  const std::string setting = field.name() + ": " + Exact(value);
  if (range.start.line >= 0) {
    const std::size_t start = OffsetOf(range.start, text);
    edits[start] = {OffsetOf(range.end, text) - start, setting};
  } else {
    // Only a parameter's value can be left out, and a tuned one says that it is tunable.
    const FieldDescriptor* const tunable = field.containing_type()->FindFieldByName("tunable");
    edits[OffsetOf(places.GetLocation(tunable, -1), text)] = {0, setting + " "};
  }
}

void Compare(const Message& written, const Message& tuned, const Places& places,
             const std::string& text, Edits& edits) {
  const google::protobuf::Reflection& reflection = *written.GetReflection();
  for (int i = 0; i < written.GetDescriptor()->field_count(); ++i) {
    const FieldDescriptor* const field = written.GetDescriptor()->field(i);
    if (field->name() == "maps" || field->name() == "tables") continue;
    if (field->type() == FieldDescriptor::TYPE_DOUBLE && !field->is_repeated()) {
      const double value = reflection.GetDouble(tuned, field);
      if (value != reflection.GetDouble(written, field))
        EditNumber(*field, value, places, text, edits);
    } else if (field->type() == FieldDescriptor::TYPE_MESSAGE && field->is_repeated()) {
      for (int k = 0; k < reflection.FieldSize(written, field); ++k) {
        Compare(reflection.GetRepeatedMessage(written, field, k),
                reflection.GetRepeatedMessage(tuned, field, k), *places.GetTreeForNested(field, k),
                text, edits);
      }
    } else if (field->name() == "dynamics" && reflection.HasField(written, field)) {
      Compare(reflection.GetMessage(written, field), reflection.GetMessage(tuned, field),
              *places.GetTreeForNested(field, -1), text, edits);
    }
  }
}

// The items that differ. The two lists have the same names.
template <typename Item>
google::protobuf::RepeatedPtrField<Item> Changed(
    const google::protobuf::RepeatedPtrField<Item>& before,
    const google::protobuf::RepeatedPtrField<Item>& after) {
  google::protobuf::RepeatedPtrField<Item> changed;
  for (int i = 0; i < after.size(); ++i) {
    if (after[i].SerializeAsString() != before[i].SerializeAsString()) *changed.Add() = after[i];
  }
  return changed;
}

}  // namespace

std::string TunedText(const std::string& text, const v1::Model& before, const v1::Model& tuned) {
  v1::Model written = ParseAsWritten(text, "model");
  if (written.include().empty()) return RewriteNumbers(text, tuned);
  v1::Model changes;
  *changes.mutable_parameters() = Changed(before.parameters(), tuned.parameters());
  *changes.mutable_sensors() = Changed(before.sensors(), tuned.sensors());
  *changes.mutable_modes() = Changed(before.modes(), tuned.modes());
  if (auto noises = Changed(before.dynamics().noises(), tuned.dynamics().noises()); !noises.empty())
    *changes.mutable_dynamics()->mutable_noises() = std::move(noises);
  MergeModel(std::move(changes), written);
  return PrintText(written, false);
}

std::string RewriteNumbers(const std::string& text, const v1::Model& tuned) {
  Places places;
  google::protobuf::TextFormat::Parser parser;
  parser.WriteLocationsTo(&places);
  v1::Model written;
  if (!parser.ParseFromString(text, &written)) Reject("model", "cannot be parsed");
  Edits edits;
  Compare(written, tuned, places, text, edits);
  std::string result = text;
  for (const auto& [offset, edit] : edits) result.replace(offset, edit.first, edit.second);
  return result;
}

}  // namespace kalmand
