// A recorded message, decoded by its schema.
#pragma once

#include <cstdint>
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
  // Of a message that has `sec` and `nanosec`, or else kNoTime.
  [[nodiscard]] Nanos time() const;
  // Empty for anything but a string.
  [[nodiscard]] std::string_view text() const;

 private:
  friend class RecordedMessage;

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

  [[nodiscard]] FieldValue root() const { return values_.empty() ? FieldValue() : values_[0]; }

 private:
  friend class FieldValue;

  void ReadField(const MessageField& field, std::size_t place);
  void ReadOne(const MessageField& field, std::size_t place);
  std::uint32_t AddValues(std::size_t count, const MessageField& field);
  // Returns where they begin.
  std::uint32_t Pass(std::size_t size, std::uint64_t count, const MessageField& field);
  std::uint32_t ReadLength(const MessageField& field);
  template <typename Number>
  [[nodiscard]] Number Load(std::size_t offset) const;

  std::string bytes_;
  std::vector<FieldValue> values_;
  std::size_t offset_ = 0;
  std::size_t alignment_ = 1;  // The widest that a number gets.
  Encoding encoding_ = Encoding::kUnknown;
  bool is_big_endian_ = false;
};

}  // namespace kalmand
