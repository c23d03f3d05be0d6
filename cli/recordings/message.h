// A recorded message, decoded by its schema.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "cli/recordings/schema.h"
#include "core/base/nanos.h"

namespace kalmand {

class RecordedMessage;

// An autopilot's stamp. It saturates at kTimeLimit.
inline Nanos MicrosecondsToNanos(double microseconds) {
  return std::abs(microseconds) < 4e15 ? std::llround(microseconds) * 1000 : kTimeLimit;
}

// A field, or an element of one. Looking for what is not there gives a value that is missing.
class FieldValue {
 public:
  FieldValue() = default;

  FieldValue operator[](std::string_view name) const;
  [[nodiscard]] FieldValue At(std::size_t index) const;
  // By its place among the fields of a message's type.
  [[nodiscard]] FieldValue Member(std::size_t index) const;

  [[nodiscard]] bool is_missing() const { return field_ == nullptr; }
  [[nodiscard]] bool is_list() const { return is_list_; }
  // Not for one that is missing.
  [[nodiscard]] const MessageField& field() const { return *field_; }

  // Of a list, or else 0.
  [[nodiscard]] std::size_t size() const { return is_list_ ? count_ : 0; }
  // A time is in seconds. NaN for anything else that is not a number.
  [[nodiscard]] double number() const;
  // The first so many of a list of numbers.
  void ReadNumbers(std::span<double> numbers) const;
  // Of a message that has `sec` and `nanosec`, or else kNoTime.
  [[nodiscard]] Nanos time() const;
  // Empty for anything but a string.
  [[nodiscard]] std::string_view text() const;

 private:
  friend class RecordedMessage;

  void Set(const RecordedMessage& message, const MessageField& field, std::uint32_t first,
           std::uint32_t count, bool is_list) {
    message_ = &message;
    field_ = &field;
    first_ = first;
    count_ = count;
    is_list_ = is_list;
  }
  [[nodiscard]] double AnyNumber() const;

  const RecordedMessage* message_ = nullptr;
  const MessageField* field_ = nullptr;
  std::uint32_t first_ = 0;  // Among the bytes for numbers and a string, or else among the values.
  std::uint32_t count_ = 0;
  bool is_list_ = false;
};

// Decoding finds where each field lies. Numbers are read when asked for, so a long array is free.
class RecordedMessage {
 public:
  RecordedMessage() = default;
  RecordedMessage(const RecordedMessage&) = delete;
  RecordedMessage& operator=(const RecordedMessage&) = delete;

  // The schema must outlive the result. Throws Error if the bytes do not fit it.
  void Decode(const Schema& schema, std::string_view bytes);

  [[nodiscard]] FieldValue root() const { return value_count_ == 0 ? FieldValue() : values_[0]; }

 private:
  friend class FieldValue;

  void ReadList(const MessageField& field, std::size_t place);
  // A string or a message.
  void ReadOne(const MessageField& field, std::size_t place);
  std::uint32_t AddValues(std::size_t count, const MessageField& field);
  // Returns where they begin.
  std::uint32_t Pass(std::size_t size, std::uint64_t count, const MessageField& field);
  std::uint32_t ReadLength(const MessageField& field);
  template <typename Number>
  [[nodiscard]] Number Load(std::size_t offset) const;

  std::string bytes_;
  std::vector<FieldValue> values_;
  std::size_t value_count_ = 0;  // Of those, in this message.
  std::size_t most_values_ = 0;
  std::size_t offset_ = 0;
  std::size_t alignment_ = 1;  // The widest that a number gets.
  Encoding encoding_ = Encoding::kUnknown;
  bool is_big_endian_ = false;
};

template <typename Number>
Number RecordedMessage::Load(std::size_t offset) const {
  std::array<char, sizeof(Number)> raw{};
  std::memcpy(raw.data(), bytes_.data() + offset, raw.size());
  if (!is_big_endian_) [[likely]]
    return std::bit_cast<Number>(raw);
  std::ranges::reverse(raw);
  return std::bit_cast<Number>(raw);
}

inline FieldValue FieldValue::Member(std::size_t index) const {
  return message_->values_[first_ + index];
}

inline double FieldValue::number() const {
  const bool is_double = !is_missing() && !is_list_ && field_->kind == MessageField::Kind::kFloat64;
  return is_double ? message_->Load<double>(first_) : AnyNumber();
}

}  // namespace kalmand
