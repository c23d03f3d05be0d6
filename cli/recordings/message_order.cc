#include "cli/recordings/message_order.h"

#include <utility>

#include "core/base/text.h"

namespace kalmand {
namespace {

struct TimeSpan {
  Nanos first = kTimeLimit;
  Nanos last = -kTimeLimit;

  void Include(TimeSpan other) {
    first = std::min(first, other.first);
    last = std::max(last, other.last);
  }
  [[nodiscard]] bool is_empty() const { return first > last; }
  // Negative if they overlap.
  [[nodiscard]] Nanos GapTo(TimeSpan other) const {
    return std::max(first - other.last, other.first - last);
  }
};

constexpr Nanos kHour = 3600 * kSecond;

}  // namespace

struct MessageOrder::Cursor {
  struct Entry {
    Nanos time;
    Spool::Reader::Position position;
    std::uint64_t number;
  };

  explicit Cursor(Spool::Reader from) : reader(std::move(from)) {}

  Spool::Reader reader;
  RecordedMessage message;
  std::vector<Entry> sorted;  // Only if the channel is out of order.
  Spool::Reader::Position position;
  std::uint64_t taken = 0;
  std::uint64_t number = 0;
  Nanos time = 0;
  Nanos recorded = 0;
};

struct MessageOrder::Stream {
  Source source;
  TimeSpan stamps = {};                      // Of those that are not 0.
  Nanos lead = -kTimeLimit;                  // The most that those have over the recorder's clock.
  std::vector<std::uint64_t> left_out = {};  // By number.
  std::uint64_t unstamped = 0;
  bool is_in_order = true;
  std::size_t jumps_back = 0;
  std::unique_ptr<Cursor> cursor = {};
};

Nanos UsualStamp(FieldValue message) {
  const FieldValue header = message["header"];
  return (header.is_missing() ? message : header)["stamp"].time();
}

MessageOrder::MessageOrder(const Recording& recording, std::vector<Source> sources)
    : recording_(recording) {
  Ends ends;
  streams_.reserve(sources.size());
  for (Source& source : sources) Survey(streams_.emplace_back(Stream{std::move(source)}), ends);
  for (const auto& [outermost, next] : ends) LeaveOutIfStray(outermost, next);
  ChooseClock();
  if (!uses_recorder_clock_ && !keeps_recorded_order_) NoteLeads();
  // A stream is opened when its turn may have come, so a bag of many files takes little memory.
  for (std::size_t i = 0; i < streams_.size(); ++i) {
    const Stream& stream = streams_[i];
    const Nanos first = uses_recorder_clock_ || keeps_recorded_order_
                            ? stream.source.channel->earliest
                        : stream.unstamped > 0 ? -kTimeLimit
                                               : stream.stamps.first;
    queue_.emplace(first, i);
  }
}

MessageOrder::~MessageOrder() = default;

void MessageOrder::Survey(Stream& stream, Ends& ends) {
  Cursor cursor(recording_.Read(*stream.source.channel));
  Nanos last_recorded = -kTimeLimit;
  Nanos last_stamp = -kTimeLimit;
  for (std::string_view bytes; cursor.reader.Next(cursor.recorded, bytes); ++total_) {
    DecodeMessage(*stream.source.channel, ++cursor.number, bytes, cursor.message);
    const Nanos stamp = stream.source.stamp(cursor.message.root());
    if (cursor.recorded < std::exchange(last_recorded, cursor.recorded)) stream.is_in_order = false;
    if (stamp == kNoTime || stamp == 0) {
      ++stream.unstamped;
      continue;
    }
    stream.lead = std::max(stream.lead, stamp - cursor.recorded);
    stream.stamps.Include({stamp, stamp});
    for (const int side : {0, 1}) {
      auto& [outermost, next] = ends[side];
      const Stamped own{side == 0 ? -stamp : stamp, cursor.recorded, &stream, cursor.number};
      if (own.outward > next.outward) next = own;
      if (next.outward > outermost.outward) std::swap(next, outermost);
    }
    if (stamp < last_stamp - kSecond) ++stream.jumps_back;
    if (stamp < std::exchange(last_stamp, stamp)) stream.is_in_order = false;
  }
}

// A latched message comes as the recorder connects, however old it is. Sorted by its stamp, it
// would stretch the recording, and the model would coast through all that time.
void MessageOrder::LeaveOutIfStray(const Stamped& outermost, const Stamped& next) {
  if (next.stream == nullptr) return;
  Stream& stream = *outermost.stream;
  const Channel& channel = *stream.source.channel;
  const double gap = ToSeconds(outermost.outward - next.outward);
  const double rest = std::max(ToSeconds(stream.stamps.last - stream.stamps.first) - gap, 0.0);
  const double unexplained = gap - std::abs(ToSeconds(outermost.recorded - next.recorded));
  if (channel.count < 5 || channel.earliest == channel.latest ||
      unexplained < 10 * std::max(1.0, rest / static_cast<double>(channel.count)))
    return;
  stream.left_out.push_back(outermost.number);
  notes_.push_back(channel.place() + ":" + std::to_string(outermost.number) +
                   ": is left out, since its stamp is " + Rounded(gap) +
                   " s from all others, though it was recorded among them");
}

void MessageOrder::NoteLeads() {
  const Stream* ahead = nullptr;
  const Stream* behind = nullptr;
  for (const Stream& stream : streams_) {
    if (stream.stamps.is_empty() || stream.source.channel->file != streams_[0].source.channel->file)
      continue;
    if (ahead == nullptr || stream.lead > ahead->lead) ahead = &stream;
    if (behind == nullptr || stream.lead < behind->lead) behind = &stream;
  }
  const double apart =
      ahead == nullptr || behind == nullptr ? 0 : ToSeconds(ahead->lead) - ToSeconds(behind->lead);
  if (apart < 5 || ahead == nullptr || behind == nullptr) return;
  notes_.push_back(
      "by their stamps, " + Printable(behind->source.channel->name) + " was recorded " +
      Rounded(apart) + " s later than " + Printable(ahead->source.channel->name) +
      ". If their clocks differ instead, give each the stamp \"recorded\" in a mapping");
}

void MessageOrder::ChooseClock() {
  struct Topic {
    TimeSpan times;
    TimeSpan recorded;
    bool jumps_back = false;
    const Stream* last = nullptr;
  };
  std::map<std::string, Topic> topics;
  for (const Stream& stream : streams_) {
    const Channel& channel = *stream.source.channel;
    Topic& topic = topics[channel.name];
    const TimeSpan recorded{channel.earliest, channel.latest};
    const bool follows_in_next_file =
        topic.last != nullptr && topic.recorded.last <= recorded.first;
    topic.jumps_back =
        topic.jumps_back || stream.jumps_back > stream.left_out.size() ||
        (follows_in_next_file && stream.stamps.first < topic.last->stamps.last - kSecond);
    topic.times.Include(stream.stamps.is_empty() ? recorded : stream.stamps);
    topic.recorded.Include(recorded);
    topic.last = &stream;
  }
  for (const auto& [name, topic] : topics) {
    for (const auto& [other_name, other] : topics) {
      // The recorder saw them side by side, yet by their stamps one ended before the other began.
      const Nanos gap = topic.times.GapTo(other.times);
      const Nanos shared = std::min(topic.recorded.last, other.recorded.last) -
                           std::max(topic.recorded.first, other.recorded.first);
      if (uses_recorder_clock_ ||
          !((gap > kHour && shared > -kSecond) || (gap > 0 && shared > kSecond)))
        continue;
      uses_recorder_clock_ = true;
      notes_.push_back(Printable(name) + " and " + Printable(other_name) +
                       " were recorded together, but their stamps are on different clocks, so the "
                       "recorder's times are used for all topics");
    }
  }
  // A clock that restarts does so on every topic. Sorting would shuffle its two runs together.
  const auto jumping =
      std::ranges::count_if(topics, [](const auto& entry) { return entry.second.jumps_back; });
  keeps_recorded_order_ = 2 * jumping > std::ssize(topics);
}

Nanos MessageOrder::TimeOf(const Stream& stream, FieldValue message, Nanos recorded) const {
  if (uses_recorder_clock_ || stream.stamps.is_empty()) return recorded;
  const Nanos stamp = stream.source.stamp(message);
  // 0 is a stamp that was not set, unless the clock starts there, as a simulator's does.
  const bool is_set = stamp != kNoTime && (stamp != 0 || stream.stamps.first < kHour);
  return is_set ? stamp
                : std::clamp(recorded + std::clamp(stream.lead, -kTimeLimit, kTimeLimit),
                             -kTimeLimit, kTimeLimit);
}

void MessageOrder::Open(Stream& stream) {
  stream.cursor = std::make_unique<Cursor>(recording_.Read(*stream.source.channel));
  if (stream.is_in_order || keeps_recorded_order_) return;
  std::vector<Cursor::Entry> entries;
  while (Advance(stream))
    entries.push_back({stream.cursor->time, stream.cursor->position, stream.cursor->number});
  std::ranges::stable_sort(entries, {}, &Cursor::Entry::time);
  stream.cursor->sorted = std::move(entries);
  stream.cursor->taken = 0;
}

bool MessageOrder::Advance(Stream& stream) {
  Cursor& cursor = *stream.cursor;
  cursor.number = ++cursor.taken;
  if (!cursor.sorted.empty()) {
    if (cursor.taken > cursor.sorted.size()) return false;
    cursor.reader.Seek(cursor.sorted[cursor.taken - 1].position);
    cursor.number = cursor.sorted[cursor.taken - 1].number;
  }
  cursor.position = cursor.reader.position();
  std::string_view bytes;
  if (!cursor.reader.Next(cursor.recorded, bytes)) return false;
  if (std::ranges::count(stream.left_out, cursor.number) > 0) return Advance(stream);
  DecodeMessage(*stream.source.channel, cursor.number, bytes, cursor.message);
  cursor.time = TimeOf(stream, cursor.message.root(), cursor.recorded);
  return true;
}

bool MessageOrder::Next() {
  const auto queue_next_of = [this](std::size_t index) {
    Stream& stream = streams_[index];
    if (!Advance(stream)) return stream.cursor.reset();
    queue_.emplace(keeps_recorded_order_ ? stream.cursor->recorded : stream.cursor->time, index);
  };
  if (current_ < streams_.size()) queue_next_of(current_);
  while (!queue_.empty()) {
    current_ = queue_.top().second;
    queue_.pop();
    if (streams_[current_].cursor) {
      ++read_;
      return true;
    }
    Open(streams_[current_]);
    queue_next_of(current_);
  }
  current_ = SIZE_MAX;
  return false;
}

FieldValue MessageOrder::message() const { return streams_[current_].cursor->message.root(); }
Nanos MessageOrder::time() const { return streams_[current_].cursor->time; }
std::uint64_t MessageOrder::number() const { return streams_[current_].cursor->number; }

double MessageOrder::share_read() const {
  return total_ == 0 ? 1 : static_cast<double>(read_) / static_cast<double>(total_);
}

}  // namespace kalmand
