// The layout of a recorded message, from its definition.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <vector>

namespace kalmand {

enum class Encoding {
  kUnknown,
  kRos1,
  kCdr,   // ROS 2
  kUlog,  // Packed like kRos1. Padding at the end may be left out.
};

struct MessageType;

struct MessageField {
  enum class Kind : std::uint8_t {
    kInt8,
    kUint8,
    kInt16,
    kUint16,
    kInt32,
    kUint32,
    kInt64,
    kUint64,
    kFloat32,
    kFloat64,
    kString,
    kMessage,
  };
  enum class Shape : std::uint8_t { kOne, kArray, kSequence };

  std::string name;
  Kind kind = Kind::kMessage;
  Shape shape = Shape::kOne;
  std::uint32_t count = 1;            // Of an array.
  const MessageType* type = nullptr;  // Of a message.

  [[nodiscard]] bool is_number() const { return kind < Kind::kString; }
};

struct MessageType {
  std::vector<MessageField> fields;

  // Null if there is none.
  [[nodiscard]] const MessageField* Find(std::string_view name) const;
};

// Each type's own lines, by its name.
using Definitions = std::map<std::string, std::string, std::less<>>;

// "sensor_msgs/Imu", for that or for "sensor_msgs/msg/Imu".
std::string ShortTypeName(std::string_view type);

// Splits the text that a bag stores: a type's .msg file, and then those of the types that it uses.
Definitions SplitRosDefinitions(std::string_view type, std::string_view text);

// A type, with all that it uses.
class Schema {
 public:
  // Throws Error for a bad or missing definition, and for types nested more than 32 deep.
  Schema(std::string_view type, const Definitions& definitions, Encoding encoding);
  Schema(const Schema&) = delete;
  Schema& operator=(const Schema&) = delete;

  [[nodiscard]] const MessageField& root() const { return root_; }
  [[nodiscard]] Encoding encoding() const { return encoding_; }

 private:
  const MessageType* Parse(const std::string& name, const Definitions& definitions, int depth);
  MessageField ParseField(std::string_view type, std::string_view owner,
                          const Definitions& definitions, int depth);

  Encoding encoding_;
  std::map<std::string, MessageType> types_;
  std::map<const MessageType*, int> heights_;  // Of those that are complete.
  MessageField root_;
};

}  // namespace kalmand
