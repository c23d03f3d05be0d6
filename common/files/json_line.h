// Messages as one line of JSON.
#pragma once

#include <google/protobuf/message.h>

#include <string>

namespace kalmand {

std::string JsonLine(const google::protobuf::Message& message, bool with_defaults = false);

}  // namespace kalmand
