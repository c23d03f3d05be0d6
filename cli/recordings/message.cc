#include "cli/recordings/message.h"

#include "core/base/text.h"

namespace kalmand {
namespace {

std::size_t SizeOfNumber(MessageField::Kind kind) {
  static constexpr std::array<std::uint8_t, 10> kSizes = {1, 1, 2, 2, 4, 4, 8, 8, 4, 8};
  return kSizes[static_cast<std::size_t>(kind)];
}

[[noreturn, gnu::noinline]] void RejectField(const MessageField& field, const char* problem) {
  Reject(Quoted(field.name), problem);
}

}  // namespace

FieldValue FieldValue::operator[](std::string_view name) const {
  if (is_missing() || is_list_ || field_->type == nullptr) return {};
  const MessageField* const found = field_->type->Find(name);
  if (found == nullptr) return {};
  return Member(static_cast<std::size_t>(found - field_->type->fields.data()));
}

FieldValue FieldValue::At(std::size_t index) const {
  if (index >= size()) return {};
  if (!field_->is_number()) return message_->values_[first_ + index];
  FieldValue element = *this;
  element.is_list_ = false;
  element.first_ += static_cast<std::uint32_t>(index * SizeOfNumber(field_->kind));
  return element;
}

double FieldValue::AnyNumber() const {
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

void FieldValue::ReadNumbers(std::span<double> numbers) const {
  if (field_->kind == MessageField::Kind::kFloat64 && !message_->is_big_endian_) {
    std::memcpy(numbers.data(), message_->bytes_.data() + first_, numbers.size_bytes());
    return;
  }
  for (std::size_t i = 0; i < numbers.size(); ++i) numbers[i] = At(i).number();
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
  value_count_ = 0;
  // Types with no fields take no bytes, so the data alone does not bound this.
  most_values_ = std::min<std::size_t>(1000 + 4 * bytes.size(), 1'000'000);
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

inline std::uint32_t RecordedMessage::AddValues(std::size_t count, const MessageField& field) {
  const std::size_t first = value_count_;
  if (count > most_values_ - first) [[unlikely]]
    RejectField(field, "has more parts than its message can hold");
  value_count_ += count;
  if (value_count_ > values_.size()) values_.resize(value_count_);
  return static_cast<std::uint32_t>(first);
}

inline std::uint32_t RecordedMessage::Pass(std::size_t size, std::uint64_t count,
                                           const MessageField& field) {
  const std::size_t step = count == 0 ? 1 : std::min(size, alignment_);
  const std::size_t first = (offset_ + step - 1) & ~(step - 1);
  offset_ = first + size * count;
  if (offset_ > bytes_.size()) [[unlikely]]
    RejectField(field, "runs past the end of its message");
  return static_cast<std::uint32_t>(first);
}

std::uint32_t RecordedMessage::ReadLength(const MessageField& field) {
  return Load<std::uint32_t>(Pass(4, 1, field));
}

void RecordedMessage::ReadList(const MessageField& field, std::size_t place) {
  const std::uint32_t count =
      field.shape == MessageField::Shape::kArray ? field.count : ReadLength(field);
  const std::uint32_t first =
      field.is_number() ? Pass(SizeOfNumber(field.kind), count, field) : AddValues(count, field);
  for (std::size_t i = 0; !field.is_number() && i < count; ++i) ReadOne(field, first + i);
  values_[place].Set(*this, field, first, count, true);
}

void RecordedMessage::ReadOne(const MessageField& field, std::size_t place) {
  if (field.kind == MessageField::Kind::kString) {
    const std::uint32_t length = ReadLength(field);
    return values_[place].Set(*this, field, Pass(1, length, field), length, false);
  }
  const std::vector<MessageField>& fields = field.type->fields;
  if (fields.empty() && encoding_ == Encoding::kCdr) Pass(1, 1, field);
  std::uint32_t next = AddValues(fields.size(), field);
  values_[place].Set(*this, field, next, 0, false);
  for (const MessageField& member : fields) {
    if (offset_ == bytes_.size() && encoding_ == Encoding::kUlog &&
        member.name.starts_with("_padding")) {
      values_[next] = {};
    } else if (member.shape != MessageField::Shape::kOne) {
      ReadList(member, next);
    } else if (member.is_number()) {
      values_[next].Set(*this, member, Pass(SizeOfNumber(member.kind), 1, member), 0, false);
    } else {
      ReadOne(member, next);
    }
    ++next;
  }
}

}  // namespace kalmand
