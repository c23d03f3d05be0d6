// Mutates a message's fields, for libFuzzer.
#pragma once

#include <cstddef>
#include <cstdint>

extern "C" std::size_t LLVMFuzzerMutate(std::uint8_t* data, std::size_t size, std::size_t most);

namespace google::protobuf {
class Message;
}

namespace kalmand {

// Sets, changes, repeats or drops one field, at any depth. A changed byte would seldom parse.
void MutateMessage(google::protobuf::Message& message, unsigned seed);

}  // namespace kalmand
