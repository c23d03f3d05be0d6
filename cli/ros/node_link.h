// The pipes between the ROS 2 node and `kalmanctl ros-bridge`. ros/kalmand_ros/bridge.py is the
// other end. The node only carries serialised messages, so there is one conversion, and it is
// replay's.
//
//   request   kind (1)  topic's number (4)  ROS time (8)  steady time (8)  length (4)  payload
//   reply     kind (1)  length (4)  payload
//
// Numbers are little-endian, and times are in ns. The start, and each request, gets any replies and
// then kEnd.
#pragma once

#include <cstdint>
#include <iosfwd>
#include <string>
#include <string_view>

#include "core/base/nanos.h"

namespace kalmand {

struct NodeRequest {
  enum class Kind : char {
    kDeclare = 'D',  // A topic's name, type and definition, on a line each but for the last.
    kMessage = 'M',
    kQueued = 'Q',  // A message that waited with others. The last of them is a kMessage.
    kSetPose = 'P',
    kTick = 'T',
    kDiagnose = 'H',
  };

  Kind kind = Kind::kTick;
  std::uint32_t topic = 0;
  Nanos now = 0;
  Nanos steady = 0;  // It is never set, as `now` may be.
  std::string payload;
};

enum class NodeReply : char {
  kEnd = 'E',
  kNamed =
      'R',  // A topic that the mapping names, and on the next line its one type, if it has one.
  kWanted = 'S',  // The topic that was declared may be of use.
  kInfo = 'I',
  kWarning = 'W',
  kOdometry = 'O',
  kFix = 'G',
  kTransforms = 'F',
  kDiagnostics = 'H',
};

class NodeLink {
 public:
  NodeLink(std::istream& in, std::ostream& out) : in_(in), out_(out) {}

  // Returns false once the node has gone.
  bool Read(NodeRequest& request);
  // It is sent at once.
  void Write(NodeReply kind, std::string_view payload = {});

 private:
  std::istream& in_;
  std::ostream& out_;
};

}  // namespace kalmand
