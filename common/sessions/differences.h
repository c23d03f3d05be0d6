#pragma once

#include <string>

namespace google::protobuf {
class Message;
}

namespace kalmand {

// How the second of two messages of one type differs from the first, such as
// "model.sensors['gps'].latency from 0.1 to 0.2". It names the first few. Empty if they are equal.
std::string DescribeDifferences(const google::protobuf::Message& before,
                                const google::protobuf::Message& after);

}  // namespace kalmand
