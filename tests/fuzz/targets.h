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

}  // namespace kalmand
