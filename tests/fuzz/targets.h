#pragma once

#include <functional>
#include <string>
#include <vector>

namespace google::protobuf {
class Message;
}

namespace kalmand {

struct FuzzTarget {
  std::string name;
  // The type of message that an input is, or null for text.
  const google::protobuf::Message* type;
  std::function<std::vector<std::string>()> seeds;
  // May throw Error. Anything else that it throws is a finding.
  std::function<void(const std::string&)> check;
};

std::vector<FuzzTarget> FuzzTargets();
// Some of those.
std::vector<FuzzTarget> FileFuzzTargets();
FuzzTarget GroupFuzzTarget();

// The path of a scratch file, which holds these bytes until the next call.
std::string FileHolding(std::string_view bytes);

}  // namespace kalmand
