// PX4's ULog. A channel is a topic, with "/1" and so on for its further instances.
#include <unordered_map>

#include "cli/recordings/formats.h"
#include "cli/recordings/records.h"
#include "core/base/text.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

class UlogReader {
 public:
  UlogReader(InputFile& file, Recording& recording) : bytes_(file.bytes()), recording_(recording) {}

  void Read() {
    try {
      SkipWhole(bytes_, 16);  // The magic, the version and the time.
      while (!bytes_.Peek(1).empty()) ReadRecord();
      if (bytes_.is_cut_short()) throw EndsEarly();
    } catch (const EndsEarly&) {
      recording_.NoteCutOff();
    }
    if (damaged_ > 0)
      recording_.Note("is damaged in " + Counted(damaged_, "place") + ", where messages were lost");
  }

 private:
  struct Subscription {
    Channel* channel = nullptr;
    std::size_t size = 0;  // Of its first message.
  };

  void ReadRecord() {
    const auto size = TakeNumber<std::uint16_t>(bytes_);
    const auto kind = TakeNumber<char>(bytes_);
    // After a crash, the autopilot appends its report at the file's end, even inside a record.
    std::erase_if(appended_, [&](std::uint64_t offset) { return offset < bytes_.position(); });
    if (!appended_.empty() && bytes_.position() + size > appended_.front())
      return SkipWhole(bytes_, appended_.front() - bytes_.position());
    if (kind < 'A' || kind > 'Z' || size == 0) return FindSync();
    const std::string_view body = TakeWhole(bytes_, size, recording_);
    if (kind == 'D') {
      if (!AddData(body)) FindSync();
    } else if (kind == 'F') {
      AddFormat(body);
    } else if (kind == 'A' && size > 3) {
      Subscribe(body);
    } else if (kind == 'P') {
      AddParameter(body);
    } else if (kind == 'B' && size >= 40) {
      ReadFlags(body);
    }
  }

  // The logger writes this mark now and then, so that a reader can go on after damage.
  void FindSync() {
    constexpr std::string_view kSync = "\x2f\x73\x13\x20\x25\x0c\xbb\x12";
    constexpr std::size_t kBlock = 1U << 15U;
    for (std::uint64_t passed = 0; passed < kMostChunkBytes; passed += kBlock - kSync.size()) {
      const std::string_view block = bytes_.Peek(kBlock);
      if (const std::size_t found = block.find(kSync); found != std::string_view::npos) {
        ++damaged_;
        return SkipWhole(bytes_, found + kSync.size());
      }
      if (block.size() < kBlock) break;
      bytes_.Skip(kBlock - kSync.size());
    }
    throw EndsEarly();
  }

  void ReadFlags(std::string_view body) {
    if (NumberAt<std::uint64_t>(body, 8) > 1)
      recording_.Fail("uses a feature of ULog that is newer than this reader");
    appended_.clear();
    for (std::size_t offset = 16; offset < 40; offset += 8)
      appended_.push_back(NumberAt<std::uint64_t>(body, offset));
  }

  // NAME:TYPE FIELD;TYPE FIELD;
  void AddFormat(std::string_view body) {
    const std::size_t colon = body.find(':');
    if (colon == std::string_view::npos) return;
    recording_.CountDefinitionBytes(body.size());
    std::string lines(body.substr(colon + 1));
    std::ranges::replace(lines, ';', '\n');
    formats_->try_emplace(std::string(body.substr(0, colon)), std::move(lines));
  }

  void Subscribe(std::string_view body) {
    const int instance = NumberAt<std::uint8_t>(body);
    const std::string type(body.substr(3));
    Subscription& subscription = subscriptions_[NumberAt<std::uint16_t>(body, 1)] = {};
    subscription.channel =
        &recording_.AddChannel({instance == 0 ? type : type + "/" + std::to_string(instance), type,
                                Encoding::kUlog, formats_});
  }

  // The length of "TYPE NAME", that, and the value.
  void AddParameter(std::string_view body) {
    const std::size_t end = 1U + NumberAt<std::uint8_t>(body);
    if (body.size() != end + 4) return;
    const std::string_view key = body.substr(1, end - 1);
    recording_.CountDefinitionBytes(key.size());
    const std::string name(key.substr(key.find(' ') + 1));
    if (key.starts_with("float ")) recording_.SetConstant(name, NumberAt<float>(body, end));
    if (key.starts_with("int32_t "))
      recording_.SetConstant(name, NumberAt<std::int32_t>(body, end));
  }

  // Returns false for damage.
  bool AddData(std::string_view body) {
    if (body.size() < 2) return false;
    const auto found = subscriptions_.find(NumberAt<std::uint16_t>(body));
    if (found == subscriptions_.end()) return true;
    auto& [channel, size] = found->second;
    body.remove_prefix(2);
    if (size == 0) size = body.size();
    if (body.size() != size) return false;
    recording_.Add(*channel, MicrosecondsToNanos(TimestampOf(*channel, body)), body);
    return true;
  }

  // It is the first field, except in old logs.
  double TimestampOf(const Channel& channel, std::string_view body) try {
    const auto format = formats_->find(channel.type);
    if (format != formats_->end() && format->second.starts_with("uint64_t timestamp\n") &&
        body.size() >= 8)
      return static_cast<double>(NumberAt<std::uint64_t>(body));
    auto& schema = schemas_[channel.type];
    if (!schema) schema = std::make_unique<Schema>(channel.type, *formats_, Encoding::kUlog);
    message_.Decode(*schema, body);
    return message_.root()["timestamp"].number();
  } catch (const Error& error) {
    Reject(channel.place(), error.what());
  }

  ByteReader& bytes_;
  Recording& recording_;
  std::shared_ptr<Definitions> formats_ = std::make_shared<Definitions>();
  std::map<std::string, std::unique_ptr<Schema>> schemas_;
  std::unordered_map<std::uint16_t, Subscription> subscriptions_;
  std::vector<std::uint64_t> appended_;
  RecordedMessage message_;
  std::size_t damaged_ = 0;
};

}  // namespace

void ReadUlog(InputFile& file, Recording& recording) { UlogReader(file, recording).Read(); }

}  // namespace kalmand
