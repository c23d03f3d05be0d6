// Protobuf's text format.
#pragma once

#include <google/protobuf/message.h>

#include <string>
#include <string_view>

namespace kalmand {

// Throws an Error that begins with `source`, and gives the line and column.
void ParseText(std::string_view text, std::string_view source, google::protobuf::Message& message);

// Numbers read back exactly.
std::string PrintText(const google::protobuf::Message& message, bool on_one_line);

}  // namespace kalmand
