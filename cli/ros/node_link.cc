#include "cli/ros/node_link.h"

#include <algorithm>
#include <istream>
#include <ostream>

#include "cli/recordings/recording.h"
#include "common/files/byte_reader.h"
#include "core/base/text.h"
#include "kalmand/error.h"

namespace kalmand {

bool NodeLink::Read(NodeRequest& request) {
  const auto take = [&](auto& value) { in_.read(reinterpret_cast<char*>(&value), sizeof value); };
  std::uint32_t length = 0;
  take(request.kind);
  take(request.topic);
  take(request.now);
  take(request.steady);
  take(length);
  if (!in_) return false;
  request.now = std::clamp<Nanos>(request.now, 0, kTimeLimit);
  request.steady = std::clamp<Nanos>(request.steady, 0, kTimeLimit);
  if (length > kMostRecordBytes)
    Reject("a message of " + Counted(length, "byte"), "is over the limit of 32 MiB");
  request.payload.resize(length);
  return !in_.read(request.payload.data(), length).fail();
}

void NodeLink::Write(NodeReply kind, std::string_view payload) {
  std::string bytes(1, static_cast<char>(kind));
  AppendBytesOf(static_cast<std::uint32_t>(payload.size()), bytes);
  (out_ << bytes.append(payload)).flush();
}

}  // namespace kalmand
