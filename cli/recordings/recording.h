// What one or more recordings hold: their channels, and the messages of those that were asked for.
#pragma once

#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "cli/recordings/message.h"
#include "cli/recordings/spool.h"

namespace kalmand {

// Of a message that is decoded, and of any other record that is read whole.
inline constexpr std::size_t kMostRecordBytes = 32U << 20U;
// Of a message that is passed over, and of a chunk once it is expanded.
inline constexpr std::uint64_t kMostChunkBytes = 1U << 30U;

// One run of messages on a topic. A topic has several if it spans files or publishers.
struct Channel {
  std::string name;
  std::string type;  // As the file spells it.
  Encoding encoding = Encoding::kUnknown;
  std::shared_ptr<const Definitions> definitions = {};  // Null: it is a standard type, if any.
  std::string problem = {};                             // Why its messages are of no use.

  // The rest is the Recording's to set.
  std::string file = {};
  std::uint64_t count = 0;
  Nanos earliest = kTimeLimit;  // By the recorder's clock.
  Nanos latest = -kTimeLimit;
  std::uint64_t wanted = 0;  // How many of its first messages are kept.
  Spool spool = {};
  std::shared_ptr<const Schema> schema = {};  // Only if some are kept, and it has no problem.

  [[nodiscard]] std::string place() const;
};

class Recording {
 public:
  static constexpr std::uint64_t kAll = UINT64_MAX;
  // How many messages to keep of a channel, by its name and type. The others are only counted.
  using Choice = std::function<std::uint64_t(const Channel&)>;

  // It is shown each chosen message as the file is read, and none is kept.
  using Listener = std::function<void(const Channel&, FieldValue)>;

  explicit Recording(Choice choice, Listener listener = {})
      : choice_(std::move(choice)), listener_(std::move(listener)) {}

  // For the readers of the formats:
  void BeginFile(const std::string& name) { file_ = name; }
  // From the text that a bag stores.
  std::shared_ptr<const Definitions> KeepDefinitions(std::string_view type, std::string_view text);
  // Throws Error if the file has too many.
  void CountDefinitionBytes(std::size_t bytes);
  Channel& AddChannel(Channel channel);
  // Throws Error if a message of this size may not be read. Returns whether Add needs its bytes.
  [[nodiscard]] bool Needs(const Channel& channel, std::uint64_t size) const;
  void Add(Channel& channel, Nanos recorded, std::string_view bytes);
  void SetConstant(const std::string& name, double value) { constants_.try_emplace(name, value); }
  void Note(const std::string& text) { notes_.push_back(file_ + ": " + text); }
  void NoteCutOff();
  void EndFile();
  [[noreturn]] void Fail(const std::string& problem) const;
  [[nodiscard]] const std::string& file() const { return file_; }

  [[nodiscard]] const std::deque<Channel>& channels() const { return channels_; }
  // The first value of each of an autopilot's parameters.
  [[nodiscard]] const std::map<std::string, double>& constants() const { return constants_; }
  [[nodiscard]] const std::vector<std::string>& notes() const { return notes_; }
  [[nodiscard]] Spool::Reader Read(const Channel& channel) const {
    return {channel.spool, spooled_};
  }
  // Returns false if none was kept.
  bool DecodeFirst(const Channel& channel, RecordedMessage& message) const;

 private:
  Choice choice_;
  Listener listener_;
  RecordedMessage heard_;
  std::string file_;
  std::deque<Channel> channels_;
  std::size_t ended_channels_ = 0;
  std::size_t kept_channels_ = 0;  // In this file, as are:
  std::size_t definition_bytes_ = 0;
  std::map<std::string, double> constants_;
  std::vector<std::string> notes_;
  TemporaryFile spooled_;
};

// Throws an Error that names the channel and the message's number, from 1.
void DecodeMessage(const Channel& channel, std::uint64_t number, std::string_view bytes,
                   RecordedMessage& message);

}  // namespace kalmand
