// Reads an HTTP request.
#pragma once

#include <optional>
#include <string>

#include "server/http/timed_stream.h"

namespace kalmand {

struct HttpRequest {
  std::string method;
  std::string target;
  std::string path;  // The target without its parameters.
  std::string host;
  std::string authorization;
  std::string peer;
  bool has_client_certificate = false;
  bool takes_chunks = false;  // Proxies often speak HTTP/1.0, which has none.
  bool is_last = true;        // Of its connection.
};

// Null if it is malformed, too long or too slow. A body is never read.
std::optional<HttpRequest> ReadRequest(TimedStream& stream, const std::string& peer);

// The words that follow a status, such as "Not Found".
std::string PhraseOfStatus(int status);

}  // namespace kalmand
