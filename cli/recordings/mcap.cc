// MCAP. The indexes are not used, so a file that lacks them reads the same.
#include <libdeflate.h>

#include <unordered_map>

#include "cli/recordings/formats.h"
#include "cli/recordings/mcap_opcodes.h"
#include "cli/recordings/records.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

class McapReader {
 public:
  McapReader(InputFile& file, Recording& recording) : file_(file), recording_(recording) {}

  void Read() {
    file_.bytes().Skip(kMcapMagic.size());
    const bool was_closed =
        file_.size() > kMcapMagic.size() && file_.LastBytes(kMcapMagic.size()) == kMcapMagic;
    ReadUpToCut(
        file_.bytes(), [&] { return was_closed; }, recording_,
        [this] {
          while (!has_ended_) ReadRecord(file_.bytes(), false);
        });
  }

 private:
  struct McapSchema {
    std::string type;
    std::shared_ptr<const Definitions> definitions;
  };

  void ReadRecord(ByteReader& bytes, bool is_in_chunk) {
    const auto opcode = TakeNumber<McapOpcode>(bytes);
    const auto length = TakeNumber<std::uint64_t>(bytes);
    const std::uint64_t start = bytes.position();
    const auto left = [&] {
      if (bytes.position() - start > length)
        recording_.Fail("a record is longer than it claims, so a length is false");
      return length - (bytes.position() - start);
    };
    if (opcode == McapOpcode::kMessage) {
      const auto channel = channels_.find(TakeNumber<std::uint16_t>(bytes));
      SkipWhole(bytes, 4);  // The sequence number.
      const auto recorded = TakeNumber<Nanos>(bytes);
      SkipWhole(bytes, 8);  // The time of publication.
      if (channel == channels_.end()) recording_.Fail("is damaged: a message has no channel");
      AddMessage(bytes, left(), *channel->second, recorded, recording_);
    } else if (opcode == McapOpcode::kSchema) {
      ReadSchema(bytes);
    } else if (opcode == McapOpcode::kChannel) {
      ReadChannel(bytes);
    } else if (opcode == McapOpcode{} || is_in_chunk) {
      // Other kinds are skipped, so that the format can grow, but a chunk holds no other known
      // kind.
      if (opcode < McapOpcode::kFirstUnknown)
        recording_.Fail("is damaged: a record is of no valid kind");
    } else if (opcode == McapOpcode::kChunk) {
      ReadMcapChunk(bytes);
    } else if (opcode == McapOpcode::kFooter) {
      has_ended_ = true;
    }
    SkipWhole(bytes, left());
  }

  void ReadSchema(ByteReader& bytes) {
    const auto [entry, is_new] = schemas_.try_emplace(TakeNumber<std::uint16_t>(bytes));
    if (!is_new) return;
    auto& [type, definitions] = entry->second;
    type = TakeString(bytes, recording_);
    recording_.CountDefinitionBytes(type.size());
    const bool is_msg = TakeString(bytes, recording_).ends_with("msg");
    const std::string_view text = TakeString(bytes, recording_);
    if (is_msg && !text.empty()) definitions = recording_.KeepDefinitions(type, text);
  }

  void ReadChannel(ByteReader& bytes) {
    const auto id = TakeNumber<std::uint16_t>(bytes);
    if (channels_.contains(id)) return;
    const auto schema = schemas_.find(TakeNumber<std::uint16_t>(bytes));
    const McapSchema known = schema == schemas_.end() ? McapSchema() : schema->second;
    const std::string topic(TakeString(bytes, recording_));
    const std::string_view form = TakeString(bytes, recording_);
    const Encoding encoding = form == "cdr"    ? Encoding::kCdr
                              : form == "ros1" ? Encoding::kRos1
                                               : Encoding::kUnknown;
    channels_[id] = &recording_.AddChannel({topic, known.type, encoding, known.definitions});
  }

  void ReadMcapChunk(ByteReader& bytes) {
    SkipWhole(bytes, 16);  // The times of its first and last messages.
    const auto expanded = TakeNumber<std::uint64_t>(bytes);
    const auto stated_crc = TakeNumber<std::uint32_t>(bytes);  // 0: none.
    const std::string compression(TakeString(bytes, recording_));
    const auto stored = TakeNumber<std::uint64_t>(bytes);
    std::uint32_t crc = 0;
    std::function<void(std::string_view)> check;
    if (stated_crc != 0) {
      check = [&](std::string_view block) {
        crc = libdeflate_crc32(crc, block.data(), block.size());
      };
    }
    ReadChunk(
        bytes, stored, compression, expanded, recording_,
        [this](ByteReader& chunk) { ReadRecord(chunk, true); }, check);
    if (crc != stated_crc) recording_.Fail("is damaged: a chunk fails its checksum");
  }

  InputFile& file_;
  Recording& recording_;
  std::unordered_map<std::uint16_t, McapSchema> schemas_;
  std::unordered_map<std::uint16_t, Channel*> channels_;
  bool has_ended_ = false;
};

}  // namespace

void ReadMcap(InputFile& file, Recording& recording) { McapReader(file, recording).Read(); }

}  // namespace kalmand
