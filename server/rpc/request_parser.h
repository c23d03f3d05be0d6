// Requests from their bytes. gRPC's own decompression is off, because it unpacks a message whole
// before anything can check the size.
#pragma once

#include <google/protobuf/message.h>
#include <grpcpp/support/byte_buffer.h>

namespace kalmand {

// Whether the bytes begin as gzip or deflate does. Their length then says nothing of the work.
bool LooksCompressed(grpc::ByteBuffer& bytes);

// Empties `bytes`. Throws Error if they are malformed, or unpack to more than a message may have.
void ParseRequest(grpc::ByteBuffer& bytes, google::protobuf::Message& request);

}  // namespace kalmand
