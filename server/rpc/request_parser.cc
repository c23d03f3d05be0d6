#include "server/rpc/request_parser.h"

#include <grpcpp/impl/codegen/proto_utils.h>
#include <grpcpp/support/proto_buffer_reader.h>
#include <zlib.h>

#include <array>
#include <memory>
#include <optional>

#include "core/base/text.h"
#include "server/runtime/limits.h"

namespace kalmand {
namespace {

// Nothing unless the bytes are one whole gzip or zlib stream, with the right checksum.
std::optional<std::string> Unpack(grpc::ByteBuffer& bytes) {
  constexpr int kEitherHeader = 32;
  constexpr std::size_t kStep = 16U << 10U;
  z_stream stream{};
  if (inflateInit2(&stream, MAX_WBITS + kEitherHeader) != Z_OK) throw std::bad_alloc();
  const std::unique_ptr<z_stream, decltype(&inflateEnd)> ender(&stream, inflateEnd);
  grpc::ProtoBufferReader reader(&bytes);
  std::string text;
  int state = Z_OK;
  while (state == Z_OK) {
    const void* piece = nullptr;
    if (int size = 0; stream.avail_in == 0 && reader.Next(&piece, &size)) {
      stream.next_in = static_cast<Bytef*>(const_cast<void*>(piece));
      stream.avail_in = static_cast<uInt>(size);
      continue;
    }
    text.resize(stream.total_out + kStep);
    stream.next_out = reinterpret_cast<Bytef*>(&text[stream.total_out]);
    stream.avail_out = kStep;
    state = inflate(&stream, Z_NO_FLUSH);
    if (stream.total_out > Limits::kMessageBytes) {
      throw Error(Error::Code::kLimit, "request: unpacks to more than the limit of " +
                                           std::to_string(Limits::kMessageBytes) + " bytes");
    }
  }
  if (state != Z_STREAM_END || stream.total_in != bytes.Length()) return std::nullopt;
  text.resize(stream.total_out);
  return text;
}

}  // namespace

// gRPC's C++ interface does not pass on a message's flag of compression.
bool LooksCompressed(grpc::ByteBuffer& bytes) {
  std::array<std::uint8_t, 2> head{};
  if (bytes.Length() < head.size()) return false;
  grpc::ProtoBufferReader reader(&bytes);
  google::protobuf::io::CodedInputStream(&reader).ReadRaw(head.data(), head.size());
  const bool is_gzip = head[0] == 0x1f && head[1] == 0x8b;
  const bool is_zlib = (head[0] & 0x8fU) == Z_DEFLATED && (head[0] * 256 + head[1]) % 31 == 0;
  return is_gzip || is_zlib;
}

void ParseRequest(grpc::ByteBuffer& bytes, google::protobuf::Message& request) {
  // A plain message can begin as zlib's streams do, but it will not end in their checksum.
  const bool looks_compressed = LooksCompressed(bytes);
  const std::optional<std::string> text = looks_compressed ? Unpack(bytes) : std::nullopt;
  const bool is_parsed =
      text ? request.ParseFromString(*text)
           : grpc::SerializationTraits<google::protobuf::Message>::Deserialize(&bytes, &request)
                 .ok();
  bytes.Clear();
  if (is_parsed) return;
  if (looks_compressed && !text) Reject("request", "its compressed data is damaged");
  Reject("request",
         "not a " + request.GetDescriptor()->name() + ", or one of its strings is not UTF-8");
}

}  // namespace kalmand
