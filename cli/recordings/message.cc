#include "cli/recordings/message.h"

#include <array>
#include <bit>
#include <cstring>

#include "core/base/text.h"

namespace kalmand {
namespace {

std::size_t SizeOfNumber(MessageField::Kind kind) {
  constexpr std::array<std::uint8_t, 10> kSizes = {1, 1, 2, 2, 4, 4, 8, 8, 4, 8};
  return kSizes.at(static_cast<std::size_t>(kind));
}

}  // namespace

template <typename Number>
Number RecordedMessage::Load(std::size_t offset) const {
  std::array<char, sizeof(Number)> raw{};
  std::memcpy(raw.data(), bytes_.data() + offset, raw.size());
  if (is_big_endian_) std::ranges::reverse(raw);
  return std::bit_cast<Number>(raw);
}

FieldValue FieldValue::operator[](std::string_view name) const {
  if (is_missing() || is_list_ || field_->type == nullptr) return {};
  const MessageField* const found = field_->type->Find(name);
  if (found == nullptr) return {};
  return Member(static_cast<std::size_t>(found - field_->type->fields.data()));
}

FieldValue FieldValue::Member(std::size_t index) const { return message_->values_[first_ + index]; }

FieldValue FieldValue::At(std::size_t index) const {
  if (index >= size()) return {};
  if (!field_->is_number()) return message_->values_[first_ + index];
  FieldValue element = *this;
  element.is_list_ = false;
  element.first_ += static_cast<std::uint32_t>(index * SizeOfNumber(field_->kind));
  return element;
}

double FieldValue::number() const {
  if (is_missing() || is_list_) return NAN;
  switch (field_->kind) {
    using enum MessageField::Kind;
    // clang-format off
    case kInt8: return message_->Load<std::int8_t>(first_);
    case kUint8: return message_->Load<std::uint8_t>(first_);
    case kInt16: return message_->Load<std::int16_t>(first_);
    case kUint16: return message_->Load<std::uint16_t>(first_);
    case kInt32: return message_->Load<std::int32_t>(first_);
    case kUint32: return message_->Load<std::uint32_t>(first_);
    case kInt64: return static_cast<double>(message_->Load<std::int64_t>(first_));
    case kUint64: return static_cast<double>(message_->Load<std::uint64_t>(first_));
    case kFloat32: return message_->Load<float>(first_);
    case kFloat64: return message_->Load<double>(first_);
    case kString: return NAN;
    case kMessage: break;
      // clang-format on
  }
  const Nanos stamp = time();
  return stamp == kNoTime ? NAN : ToSeconds(stamp);
}

Nanos FieldValue::time() const {
  const double seconds = (*this)["sec"].number();
  const double nanoseconds = (*this)["nanosec"].number();
  constexpr double kMost = 4294967296;
  if (!(std::abs(seconds) < kMost && std::abs(nanoseconds) < kMost)) return kNoTime;
  return static_cast<Nanos>(seconds) * kSecond + static_cast<Nanos>(nanoseconds);
}

std::string_view FieldValue::text() const {
  if (is_missing() || is_list_ || field_->kind != MessageField::Kind::kString) return {};
  const std::string_view whole = std::string_view(message_->bytes_).substr(first_, count_);
  return whole.substr(0, whole.find('\0'));
}

void RecordedMessage::Decode(const Schema& schema, std::string_view bytes) {
  encoding_ = schema.encoding();
  values_.clear();
  if (encoding_ == Encoding::kCdr) {
    // The second byte names the form: 0 or 1 for CDR, 6 or 7 for plain CDR2, and odd for
    // little-endian.
    const int form = bytes.size() < 4 || bytes[0] != 0 ? -1 : bytes[1];
    if (form != 0 && form != 1 && form != 6 && form != 7) Reject("message", "is not plain CDR");
    is_big_endian_ = form % 2 == 0;
    alignment_ = form < 2 ? 8 : 4;
    bytes.remove_prefix(4);
  } else {
    is_big_endian_ = false;
    alignment_ = 1;
  }
  bytes_ = bytes;
  offset_ = 0;
  ReadOne(schema.root(), AddValues(1, schema.root()));
}

std::uint32_t RecordedMessage::AddValues(std::size_t count, const MessageField& field) {
  // Types with no fields take no bytes, so the data alone does not bound this.
  const std::size_t most = std::min<std::size_t>(1000 + 4 * bytes_.size(), 1'000'000);
  const std::size_t first = values_.size();
  if (count > most - first) Reject(Quoted(field.name), "has more parts than its message can hold");
  values_.resize(first + count);
  return static_cast<std::uint32_t>(first);
}

std::uint32_t RecordedMessage::Pass(std::size_t size, std::uint64_t count,
                                    const MessageField& field) {
  const std::size_t step = count == 0 ? 1 : std::min(size, alignment_);
  const std::size_t first = (offset_ + step - 1) & ~(step - 1);
  if (first + size * count > bytes_.size())
    Reject(Quoted(field.name), "runs past the end of its message");
  offset_ = first + size * count;
  return static_cast<std::uint32_t>(first);
}

std::uint32_t RecordedMessage::ReadLength(const MessageField& field) {
  return Load<std::uint32_t>(Pass(4, 1, field));
}

void RecordedMessage::ReadField(const MessageField& field, std::size_t place) {
  if (field.shape == MessageField::Shape::kOne) return ReadOne(field, place);
  FieldValue list;
  list.message_ = this;
  list.field_ = &field;
  list.is_list_ = true;
  list.count_ = field.shape == MessageField::Shape::kArray ? field.count : ReadLength(field);
  if (field.is_number()) {
    list.first_ = Pass(SizeOfNumber(field.kind), list.count_, field);
  } else {
    list.first_ = AddValues(list.count_, field);
    for (std::size_t i = 0; i < list.count_; ++i) ReadOne(field, list.first_ + i);
  }
  values_[place] = list;
}

void RecordedMessage::ReadOne(const MessageField& field, std::size_t place) {
  FieldValue one;
  one.message_ = this;
  one.field_ = &field;
  if (field.is_number()) {
    one.first_ = Pass(SizeOfNumber(field.kind), 1, field);
  } else if (field.kind == MessageField::Kind::kString) {
    one.count_ = ReadLength(field);
    one.first_ = Pass(1, one.count_, field);
  } else {
    const std::vector<MessageField>& fields = field.type->fields;
    if (fields.empty() && encoding_ == Encoding::kCdr) Pass(1, 1, field);
    one.first_ = AddValues(fields.size(), field);
    for (std::size_t i = 0; i < fields.size(); ++i) {
      const bool is_left_out = encoding_ == Encoding::kUlog && offset_ == bytes_.size() &&
                               fields[i].name.starts_with("_padding");
      if (!is_left_out) ReadField(fields[i], one.first_ + i);
    }
  }
  values_[place] = one;
}

}  // namespace kalmand
