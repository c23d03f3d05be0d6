#include "cli/recordings/mcap_writer.h"

#include <libdeflate.h>

#include "cli/recordings/formats.h"
#include "cli/recordings/standard_types.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

// Numbers as they are, and text after its length.
template <typename... Fields>
std::string Packed(const Fields&... fields) {
  std::string bytes;
  const auto add = [&]<typename Field>(const Field& field) {
    if constexpr (std::is_scalar_v<Field>) {
      AppendBytesOf(field, bytes);
    } else {
      AppendBytesOf(static_cast<std::uint32_t>(std::string_view(field).size()), bytes);
      bytes += std::string_view(field);
    }
  };
  (add(fields), ...);
  return bytes;
}

std::string McapRecord(McapOpcode opcode, const std::string& body) {
  return Packed(opcode, std::uint64_t{body.size()}) + body;
}

constexpr std::uint32_t kNone = 0;  // A checksum, or a sequence number.

}  // namespace

McapWriter::McapWriter(std::ostream& out) : out_(out) {
  Write(kMcapMagic);
  Write(McapRecord(McapOpcode::kHeader, Packed("ros2", "kalmand")));
}

void McapWriter::Write(std::string_view bytes) {
  out_ << bytes;
  written_ += bytes.size();
}

std::uint16_t McapWriter::ChannelOf(const std::string& topic, const std::string& type) {
  if (const auto known = channels_.find(topic); known != channels_.end()) return known->second;
  if (channels_.size() == UINT16_MAX)
    Reject("--output", "an MCAP file holds at most 65,535 topics");
  const auto declare = [&](McapOpcode opcode, const std::string& body) {
    chunk_ += McapRecord(opcode, body);
    summary_[opcode] += McapRecord(opcode, body);
  };
  const auto [schema, is_new] = schemas_.try_emplace(type, schemas_.size() + 1);
  if (is_new)
    declare(McapOpcode::kSchema,
            Packed(schema->second, std::string(type).insert(type.find('/'), "/msg"), "ros2msg",
                   JoinedDefinition(type)));
  const std::uint16_t id = channels_.try_emplace(topic, channels_.size() + 1).first->second;
  declare(McapOpcode::kChannel,
          Packed(id, schema->second, topic, "cdr", Packed("offered_qos_profiles", "")));
  return id;
}

void McapWriter::Add(const std::string& topic, const std::string& type, std::uint64_t time,
                     std::string_view cdr) {
  constexpr std::size_t kChunkBytes = 1U << 20U;
  const std::uint16_t channel = ChannelOf(topic, type);
  chunk_indexes_[channel] += Packed(time, std::uint64_t{chunk_.size()});
  chunk_ += McapRecord(McapOpcode::kMessage, Packed(channel, kNone, time, time).append(cdr));
  ++counts_[channel];
  for (Span* const span : {&span_, &chunk_span_})
    *span = {std::min(span->first, time), std::max(span->last, time)};
  if (chunk_.size() >= kChunkBytes) EndChunk();
}

void McapWriter::EndChunk() {
  if (chunk_.empty()) return;
  const std::uint64_t start = written_;
  const std::uint64_t size = chunk_.size();
  const std::uint32_t crc = libdeflate_crc32(0, chunk_.data(), size);
  Write(McapRecord(McapOpcode::kChunk,
                   Packed(chunk_span_.first, chunk_span_.last, size, crc, "", size) + chunk_));
  const std::uint64_t end = written_;
  std::string offsets;
  for (const auto& [channel, index] : chunk_indexes_) {
    offsets += Packed(channel, written_);
    Write(McapRecord(McapOpcode::kMessageIndex, Packed(channel, index)));
  }
  summary_[McapOpcode::kChunkIndex] += McapRecord(
      McapOpcode::kChunkIndex, Packed(chunk_span_.first, chunk_span_.last, start, end - start,
                                      offsets, written_ - end, "", size, size));
  ++chunks_;
  chunk_.clear();
  chunk_indexes_.clear();
  chunk_span_ = {};
}

void McapWriter::Finish() {
  EndChunk();
  Write(McapRecord(McapOpcode::kDataEnd, Packed(kNone)));
  std::uint64_t messages = 0;
  std::string counts;
  for (const auto& [channel, count] : counts_) {
    messages += count;
    counts += Packed(channel, count);
  }
  summary_[McapOpcode::kStatistics] =
      McapRecord(McapOpcode::kStatistics,
                 Packed(messages, static_cast<std::uint16_t>(schemas_.size()),
                        static_cast<std::uint32_t>(channels_.size()), kNone, kNone, chunks_,
                        std::min(span_.first, span_.last), span_.last, counts));
  const std::uint64_t summary_start = written_;
  std::string offsets;
  for (const auto& [opcode, records] : summary_) {
    offsets += McapRecord(McapOpcode::kSummaryOffset,
                          Packed(opcode, written_, std::uint64_t{records.size()}));
    Write(records);
  }
  Write(offsets + McapRecord(McapOpcode::kFooter, Packed(summary_start, written_, kNone)));
  Write(kMcapMagic);
}

}  // namespace kalmand
