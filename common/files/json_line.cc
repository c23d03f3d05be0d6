#include "common/files/json_line.h"

#include <google/protobuf/util/json_util.h>

#include "kalmand/error.h"

namespace kalmand {

std::string JsonLine(const google::protobuf::Message& message, bool with_defaults) {
  google::protobuf::util::JsonPrintOptions options;
  options.always_print_primitive_fields = with_defaults;
  options.preserve_proto_field_names = true;
  std::string text;
  const auto status = google::protobuf::util::MessageToJsonString(message, &text, options);
  if (!status.ok()) throw Error(Error::Code::kOther, status.ToString());
  return text + '\n';
}

}  // namespace kalmand
