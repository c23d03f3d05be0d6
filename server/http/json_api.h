// The routes under /v1: the gRPC calls that read, as JSON, CSV and server-sent events.
#pragma once

#include <functional>
#include <string>

#include "server/http/query.h"

namespace kalmand {

class Service;
struct Grant;

struct Answer {
  // Sends one piece, and returns false if the client has gone or the server is stopping. An empty
  // piece only asks that.
  using Send = std::function<bool(std::string_view)>;

  int status = 200;
  std::string type = "application/json";
  std::string body = {};
  std::string file_name = {};
  // In place of a body. It returns false if it could not finish.
  std::function<bool(const Send&)> stream = {};
};

// Throws Error.
Answer AnswerQuery(Service& service, const Grant& grant, Query query);

Answer Refuse(int status, std::string_view reason);
Answer Refuse(const std::exception& failure);

}  // namespace kalmand
