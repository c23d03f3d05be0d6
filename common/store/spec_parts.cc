#include "common/store/spec_parts.h"

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/wire_format_lite.h>

#include "common/store/record.h"
#include "kalmand/error.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {
namespace {

// A reference to a smaller one would save little.
constexpr std::size_t kLeastPartBytes = 128;

struct WireField {
  int number = 0;
  std::string_view whole;
  std::string_view contents;  // Of a message.
};

// Up to the first that is malformed.
std::vector<WireField> FieldsOf(std::string_view message) {
  using Format = google::protobuf::internal::WireFormatLite;
  google::protobuf::io::CodedInputStream in(reinterpret_cast<const std::uint8_t*>(message.data()),
                                            static_cast<int>(message.size()));
  const auto here = [&] { return static_cast<std::size_t>(in.CurrentPosition()); };
  std::vector<WireField> fields;
  for (std::size_t start = 0; const std::uint32_t tag = in.ReadTag(); start = here()) {
    int length = 0;
    const bool has_length = Format::GetTagWireType(tag) == Format::WIRETYPE_LENGTH_DELIMITED;
    if (!(has_length ? in.ReadVarintSizeAsInt(&length) && in.Skip(length)
                     : Format::SkipField(&in, tag)))
      break;
    const std::string_view whole = message.substr(start, here() - start);
    fields.push_back({Format::GetTagFieldNumber(tag), whole,
                      whole.substr(whole.size() - static_cast<std::size_t>(length))});
  }
  return fields;
}

std::vector<std::string_view> PartsOfModel(std::string_view model) {
  std::vector<std::string_view> parts;
  bool may_extend = false;
  for (const WireField& field : FieldsOf(model)) {
    const bool is_apart = field.number == v1::Model::kMapsFieldNumber ||
                          field.number == v1::Model::kTablesFieldNumber ||
                          field.number == v1::Model::kOriginFieldNumber;
    if (may_extend && !is_apart) {
      parts.back() = {parts.back().data(), parts.back().size() + field.whole.size()};
    } else {
      parts.push_back(field.whole);
    }
    may_extend = !is_apart;
  }
  return parts;
}

}  // namespace

SplitSpec Split(std::string_view record) {
  SplitSpec split;
  std::size_t done = 0;
  for (const WireField& field : FieldsOf(record.substr(std::min(kFrameBytes, record.size())))) {
    if (field.number != v1::SessionSpec::kModelFieldNumber) continue;
    for (const std::string_view part : PartsOfModel(field.contents)) {
      if (part.size() < kLeastPartBytes) continue;
      const auto offset = static_cast<std::size_t>(part.data() - record.data());
      split.rest += record.substr(done, offset - done);
      split.parts.push_back({offset, part});
      done = offset + part.size();
    }
  }
  split.rest += record.substr(done);
  return split;
}

void PutBack(const SplitSpec::Part& part, std::string& record) {
  if (part.offset > record.size())
    throw Error(Error::Code::kDamaged, "a part of its model is missing");
  record.insert(part.offset, part.bytes);
}

}  // namespace kalmand
