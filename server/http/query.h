// A URL's path and parameters.
#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace google::protobuf {
class Message;
}

namespace kalmand {

// A request's target, decoded. Throws Error if it is malformed.
struct Query {
  explicit Query(std::string_view target);

  // Removes a parameter that is no field of the request, and returns it, or "".
  std::string Take(const std::string& name);
  // Each parameter sets the field of its name, in the request or in its selector. `label` adds a
  // KEY=VALUE. Throws Error for an unknown name or a bad value.
  void Fill(google::protobuf::Message& request) const;

  std::vector<std::string> path;
  std::multimap<std::string, std::string> parameters;
};

}  // namespace kalmand
