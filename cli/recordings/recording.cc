#include "cli/recordings/recording.h"

#include "cli/recordings/standard_types.h"
#include "core/base/text.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

constexpr std::size_t kMostChannels = 100'000;
constexpr std::size_t kMostKeptChannels = 2'000;  // In one file.

void ParseSchema(Channel& channel) try {
  if (channel.encoding == Encoding::kUnknown) Reject("its encoding", "is not that of ROS 1 or 2");
  channel.schema = std::make_shared<Schema>(
      channel.type, channel.definitions ? *channel.definitions : StandardDefinitions(),
      channel.encoding);
} catch (const Error& error) {
  channel.problem = error.what();
}

}  // namespace

std::string Channel::place() const { return file + ": " + Printable(name); }

Channel& Recording::AddChannel(Channel channel) {
  if (channels_.size() == kMostChannels) Fail("has more than " + Counted(kMostChannels, "channel"));
  CountDefinitionBytes(channel.name.size() + channel.type.size());
  channel.file = file_;
  channel.wanted = choice_(channel);
  if (channel.wanted == kAll && ++kept_channels_ > kMostKeptChannels)
    Fail("has more than " + Counted(kMostKeptChannels, "channel") + " to read");
  return channels_.emplace_back(std::move(channel));
}

bool Recording::Needs(const Channel& channel, std::uint64_t size) const {
  const bool is_wanted = channel.count < channel.wanted;
  if (size > (is_wanted ? kMostRecordBytes : kMostChunkBytes)) {
    Fail("a message on " + Quoted(channel.name) + " claims " + Counted(size, "byte") +
         ", which is more than the limit");
  }
  return is_wanted;
}

void Recording::Add(Channel& channel, Nanos recorded, std::string_view bytes) {
  recorded = std::clamp(recorded, -kTimeLimit, kTimeLimit);
  channel.earliest = std::min(channel.earliest, recorded);
  channel.latest = std::max(channel.latest, recorded);
  if (channel.count++ >= channel.wanted) return;
  if (listener_) {
    if (channel.count == 1) ParseSchema(channel);
    if (!channel.schema) return;
    DecodeMessage(channel, channel.count, bytes, heard_);
    return listener_(channel, heard_.root());
  }
  channel.spool.Add(recorded, bytes, spooled_);
  if (channel.count == channel.wanted) channel.spool.Flush(spooled_);
}

void Recording::NoteCutOff() {
  Note("was cut off, as by a power loss; the whole messages before the cut are used");
}

void Recording::EndFile() {
  // Channels of one type share their schema.
  std::map<std::pair<const Definitions*, std::string>, const Channel*> parsed;
  for (; ended_channels_ < channels_.size(); ++ended_channels_) {
    Channel& channel = channels_[ended_channels_];
    channel.spool.Flush(spooled_);
    if (channel.wanted == 0 || channel.count == 0 || channel.schema || !channel.problem.empty())
      continue;
    const Channel*& twin = parsed[{channel.definitions.get(), channel.type}];
    if (twin != nullptr && twin->schema && twin->encoding == channel.encoding) {
      channel.schema = twin->schema;
    } else {
      ParseSchema(channel);
      twin = &channel;
    }
  }
  kept_channels_ = 0;
  definition_bytes_ = 0;
}

std::shared_ptr<const Definitions> Recording::KeepDefinitions(std::string_view type,
                                                              std::string_view text) {
  CountDefinitionBytes(type.size() + text.size());
  return std::make_shared<const Definitions>(SplitRosDefinitions(type, text));
}

void Recording::CountDefinitionBytes(std::size_t bytes) {
  constexpr std::size_t kMostInOne = 1U << 20U;
  constexpr std::size_t kMostInAll = 16U << 20U;
  definition_bytes_ += bytes;
  if (bytes > kMostInOne || definition_bytes_ > kMostInAll)
    Fail("its names and definitions take more than 1 MiB each, or 16 MiB in all");
}

void Recording::Fail(const std::string& problem) const { Reject(file_, problem); }

bool Recording::DecodeFirst(const Channel& channel, RecordedMessage& message) const {
  Spool::Reader reader = Read(channel);
  Nanos recorded = 0;
  std::string_view bytes;
  if (!channel.schema || !reader.Next(recorded, bytes)) return false;
  DecodeMessage(channel, 1, bytes, message);
  return true;
}

void DecodeMessage(const Channel& channel, std::uint64_t number, std::string_view bytes,
                   RecordedMessage& message) try {
  message.Decode(*channel.schema, bytes);
} catch (const Error& error) {
  Reject(channel.place() + ":" + std::to_string(number),
         "does not fit the definition of " + Printable(channel.type) + ": " + error.what());
}

}  // namespace kalmand
