#pragma once

#include <google/protobuf/descriptor.h>

#include <string>
#include <string_view>

namespace kalmand {

// "a State has no field 'x'", with what was probably meant.
std::string NoSuchField(const google::protobuf::Descriptor& type, std::string_view name);

}  // namespace kalmand
