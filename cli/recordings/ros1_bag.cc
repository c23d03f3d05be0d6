// ROS 1 bags, of format 2.0. The index is not used, so a bag that lacks one reads the same.
#include <unordered_map>

#include "cli/recordings/formats.h"
#include "cli/recordings/records.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

// NAME=VALUE fields, each after its length.
class BagHeader {
 public:
  BagHeader(std::string_view bytes, const Recording& recording)
      : bytes_(bytes), recording_(recording) {}

  [[nodiscard]] std::string_view Text(std::string_view name) const {
    for (std::string_view rest = bytes_; rest.size() >= 4;) {
      const std::string_view field = rest.substr(4, NumberAt<std::uint32_t>(rest));
      if (field.starts_with(name) && field.substr(name.size()).starts_with('='))
        return field.substr(name.size() + 1);
      rest.remove_prefix(4 + field.size());
    }
    return {};
  }

  template <typename Number>
  [[nodiscard]] Number Get(std::string_view name) const {
    const std::string_view value = Text(name);
    if (value.size() != sizeof(Number))
      recording_.Fail("is damaged: a record has no valid " + Quoted(name));
    return NumberAt<Number>(value);
  }

 private:
  std::string_view bytes_;
  const Recording& recording_;
};

class Ros1BagReader {
 public:
  Ros1BagReader(InputFile& file, Recording& recording) : file_(file), recording_(recording) {}

  void Read() {
    constexpr std::string_view kMagic = "#ROSBAG V2.0\n";
    if (file_.bytes().Take(kMagic.size()) != kMagic)
      recording_.Fail("is a bag, but not of format 2.0; convert it with `rosbag fix`");
    const auto was_closed = [this] {
      return index_position_ > 0 && index_position_ < file_.size() && !file_.is_compressed() &&
             !is_in_index_;
    };
    ReadUpToCut(file_.bytes(), was_closed, recording_, [this] {
      while (!file_.bytes().Peek(1).empty()) {
        is_in_index_ = file_.bytes().position() >= index_position_;
        ReadRecord(file_.bytes(), false);
      }
      if (index_position_ == 0 || file_.bytes().position() < index_position_) throw EndsEarly();
    });
  }

 private:
  enum Operation : std::uint8_t { kMessage = 2, kBagHeader = 3, kChunk = 5, kConnection = 7 };

  void ReadRecord(ByteReader& bytes, bool is_in_chunk) {
    header_bytes_ = TakeString(bytes, recording_);
    const BagHeader header(header_bytes_, recording_);
    const auto size = TakeNumber<std::uint32_t>(bytes);
    const auto operation = header.Get<std::uint8_t>("op");
    if (operation == kMessage) {
      const auto channel = channels_.find(header.Get<std::uint32_t>("conn"));
      if (channel == channels_.end()) recording_.Fail("is damaged: a message has no connection");
      const auto time = header.Get<std::uint64_t>("time");  // Seconds, and then nanoseconds.
      AddMessage(bytes, size, *channel->second,
                 static_cast<Nanos>((time & UINT32_MAX) * kSecond + (time >> 32U)), recording_);
    } else if (operation == kConnection) {
      AddConnection(header, BagHeader(TakeWhole(bytes, size, recording_), recording_));
    } else if (operation == kChunk) {
      if (is_in_chunk) recording_.Fail("is damaged: it has a chunk inside a chunk");
      ReadBagChunk(header, size);
    } else {
      if (operation == kBagHeader) index_position_ = header.Get<std::uint64_t>("index_pos");
      SkipWhole(bytes, size);
    }
  }

  // The recorder fills in a chunk's sizes when it is complete. Until then it runs to the file's
  // end.
  void ReadBagChunk(const BagHeader& header, std::uint32_t size) {
    const bool is_open = size == 0 && index_position_ == 0;
    ReadChunk(file_.bytes(), is_open ? UINT64_MAX : size, std::string(header.Text("compression")),
              is_open ? kMostChunkBytes : header.Get<std::uint32_t>("size"), recording_,
              [this](ByteReader& chunk) { ReadRecord(chunk, true); });
  }

  // Each publisher of a topic has a connection, and the index repeats them all.
  void AddConnection(const BagHeader& header, const BagHeader& details) {
    Channel*& channel = channels_[header.Get<std::uint32_t>("conn")];
    if (channel != nullptr) return;
    const std::string type(details.Text("type"));
    auto& definitions = definitions_[type + std::string(details.Text("md5sum").substr(0, 32))];
    if (!definitions)
      definitions = recording_.KeepDefinitions(type, details.Text("message_definition"));
    channel = &recording_.AddChannel(
        {std::string(header.Text("topic")), type, Encoding::kRos1, definitions});
  }

  InputFile& file_;
  Recording& recording_;
  std::string header_bytes_;
  std::unordered_map<std::uint32_t, Channel*> channels_;
  std::map<std::string, std::shared_ptr<const Definitions>> definitions_;
  std::uint64_t index_position_ = 0;
  bool is_in_index_ = false;
};

}  // namespace

void ReadRos1Bag(InputFile& file, Recording& recording) { Ros1BagReader(file, recording).Read(); }

}  // namespace kalmand
