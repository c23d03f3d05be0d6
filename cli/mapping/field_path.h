#pragma once

#include <string>
#include <vector>

#include "cli/recordings/message.h"

namespace kalmand {

// The way to a field: `pose.pose.position`, `gyro_rad[2]`, `ranges[beam]`, or `velocity["left"]`,
// which takes the place of that text in the list `name` beside it.
class FieldPath {
 public:
  // Reads as much of `text` as makes a path in this type, and removes it. Throws an Error that
  // begins with `place` if a field is missing.
  static FieldPath Take(std::string_view& text, const MessageType& root, const std::string& place);
  // The same for the whole text.
  static FieldPath Of(std::string_view text, const MessageType& root, const std::string& place);

  [[nodiscard]] FieldValue In(FieldValue message, std::size_t beam = 0) const;
  // Writes size() numbers. A quaternion's are w, x, y and z. NaN for what the message lacks.
  void Read(FieldValue message, std::size_t beam, double* numbers) const;

  // 1 for a number or a time, 2 to 4 for a vector, and 0 for anything else.
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] const MessageField& field() const { return *field_; }
  [[nodiscard]] bool is_list() const { return is_list_; }
  [[nodiscard]] bool has_beam() const;
  // The length of the list that `beam` runs over.
  [[nodiscard]] std::size_t CountBeams(FieldValue message) const;

 private:
  struct Step {
    enum class Kind { kField, kIndex, kBeam, kNamed };

    Kind kind;
    std::string name = {};
    std::size_t index = 0;
  };

  void TakeField(std::string_view& text, const MessageType& type, const std::string& place);
  void TakeIndex(std::string_view& text, const std::string& place);
  [[nodiscard]] FieldValue Follow(FieldValue value, std::size_t steps, std::size_t beam) const;

  std::vector<Step> steps_;
  const MessageField* field_ = nullptr;
  bool is_list_ = false;
  std::size_t size_ = 0;
};

// Letters, digits, underscores, and all that is not ASCII.
std::string_view LeadingWord(std::string_view text);

}  // namespace kalmand
