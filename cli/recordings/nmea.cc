// NMEA 0183. The sentences of one moment, an epoch, become one fix, velocity and heading.
#include <chrono>
#include <numbers>

#include <utility>

#include "cli/recordings/formats.h"
#include "cli/recordings/nmea_sentence.h"
#include "cli/recordings/number_channel.h"
#include "cli/recordings/split.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

constexpr Nanos kDay = 86'400 * kSecond;
constexpr std::size_t kLongestSentence = 256;

struct Epoch {
  Nanos time = kNoTime;  // From midnight of the first day, until the date is known.
  bool has_position_sentence = false;
  bool lacks_fix = false;
  double latitude = NAN, longitude = NAN, height = NAN;
  double range_error = kPlainRangeError;
  double horizontal_dilution = NAN, vertical_dilution = NAN;
  double north_stddev = NAN, east_stddev = NAN, up_stddev = NAN;
  double knots = NAN, course = NAN, heading = NAN;
};

// By GGA's quality, or the mode of the others. NaN if that is no fix.
double RangeErrorOf(char quality) {
  const auto is_any = [&](std::string_view codes) {
    return codes.find(quality) != std::string_view::npos;
  };
  if (is_any("4R")) return 0.02;  // RTK, fixed.
  if (is_any("5F")) return 0.4;   // RTK, float.
  if (is_any("29D")) return 1;    // Differential.
  return is_any("138APS") ? kPlainRangeError : NAN;
}

double PositiveOr(double stated, double otherwise) { return stated > 0 ? stated : otherwise; }

// The text of the sentence that `text` begins with, after its '$'.
std::string_view SentenceAt(std::string_view text) {
  return text.substr(1, text.find_first_of(std::string_view("$\r\n\0", 4), 1) - 1);
}

class NmeaReader {
 public:
  NmeaReader(InputFile& file, Recording& recording) : file_(file), recording_(recording) {}

  // Anything may lie between sentences, such as a logger's stamps or a receiver's binary messages.
  void Read() {
    ByteReader& bytes = file_.bytes();
    bool is_cut_off = false;
    for (std::string_view ahead; !(ahead = bytes.Peek(kLongestSentence)).empty();) {
      file_.RefuseBomb();
      if (ahead[0] != '$') {
        bytes.Skip(std::min(ahead.find('$'), ahead.size()));
        continue;
      }
      const std::string_view text = SentenceAt(ahead);
      const NmeaSentence sentence(text);
      const bool is_ended = ahead.find_first_of("\r\n") == text.size() + 1;
      has_checksums_ = has_checksums_ || sentence.checksum() == NmeaSentence::Checksum::kRight;
      const bool is_whole =
          sentence.checksum() == NmeaSentence::Checksum::kRight ||
          (sentence.checksum() == NmeaSentence::Checksum::kMissing && is_ended && !has_checksums_);
      is_cut_off = !is_whole && !is_ended;
      if (!sentence.kind().empty()) is_whole ? Add(sentence) : void(++damaged_);
      bytes.Skip(text.size() + 1);
    }
    EndEpoch();
    WriteWaiting();
    if (is_cut_off || bytes.is_cut_short()) recording_.NoteCutOff();
    if (damaged_ > 0)
      recording_.Note("left out " + Counted(damaged_, "sentence") +
                      " with a wrong or missing checksum");
    if (!first_midnight_ && epoch_.time != kNoTime)
      recording_.Note("has no date, so its times count from its first midnight");
  }

 private:
  void Add(const NmeaSentence& sentence) {
    const std::string_view kind = sentence.kind();
    if (kind == "GGA" || kind == "GNS") {
      if (!MoveTo(sentence.TimeOfDay(1))) return;
      // GNS has a mode for each constellation.
      double best = NAN;
      for (const char quality : sentence.Text(6)) best = std::fmin(best, RangeErrorOf(quality));
      SetPosition(sentence, 2, !std::isnan(best));
      epoch_.range_error = best;
      epoch_.horizontal_dilution = sentence.Number(8);
      const double geoid = sentence.Number(kind == "GGA" ? 11 : 10);
      epoch_.height = sentence.Number(9) + (std::isnan(geoid) ? 0 : geoid);
    } else if (kind == "RMC") {
      if (!MoveTo(sentence.TimeOfDay(1))) return;
      SetPosition(sentence, 3, IsValid(sentence.Text(2), sentence.Text(12)));
      epoch_.knots = sentence.Number(7);
      epoch_.course = sentence.Number(8);
      const double date = sentence.Number(9);  // ddmmyy
      const double year = std::fmod(date, 100);
      // A receiver with no fix may count from its firmware's date.
      if (!epoch_.lacks_fix)
        SetDate(year + (year < 80 ? 2000 : 1900), std::fmod(date / 100, 100), date / 10'000);
    } else if (kind == "GLL") {
      if (MoveTo(sentence.TimeOfDay(5)))
        SetPosition(sentence, 1, IsValid(sentence.Text(6), sentence.Text(7)));
    } else {
      AddDetail(sentence);
    }
  }

  void AddDetail(const NmeaSentence& sentence) {
    const std::string_view kind = sentence.kind();
    if (kind == "GST" && MoveTo(sentence.TimeOfDay(1))) {
      epoch_.north_stddev = sentence.Number(6);
      epoch_.east_stddev = sentence.Number(7);
      epoch_.up_stddev = sentence.Number(8);
    } else if (kind == "ZDA" && MoveTo(sentence.TimeOfDay(1))) {
      SetDate(sentence.Number(4), sentence.Number(3), sentence.Number(2));
    } else if (kind == "GSA") {
      epoch_.horizontal_dilution = PositiveOr(epoch_.horizontal_dilution, sentence.Number(16));
      epoch_.vertical_dilution = sentence.Number(17);
    } else if (kind == "VTG" && std::isnan(epoch_.knots) && IsValid("A", sentence.Text(9))) {
      epoch_.knots = sentence.Number(5);
      epoch_.course = sentence.Number(1);
    } else if (kind == "HDT" || (kind == "THS" && sentence.Text(2) == "A")) {
      // It has no time, and the first of an epoch is nearest to that epoch's.
      if (std::isnan(epoch_.heading)) epoch_.heading = sentence.Number(1);
    }
  }

  static bool IsValid(std::string_view status, std::string_view mode) {
    return status == "A" && (mode.empty() || !std::isnan(RangeErrorOf(mode[0])));
  }

  void SetPosition(const NmeaSentence& sentence, std::size_t field, bool is_fix) {
    const double latitude = sentence.Degrees(field);
    const double longitude = sentence.Degrees(field + 2);
    epoch_.lacks_fix = epoch_.lacks_fix || !is_fix || std::isnan(latitude + longitude);
    // GGA may have more digits than the others.
    if (!std::exchange(epoch_.has_position_sentence, true) || sentence.kind() == "GGA") {
      epoch_.latitude = latitude;
      epoch_.longitude = longitude;
    }
  }

  // To the day on which that time is nearest to the last.
  bool MoveTo(std::optional<Nanos> time_of_day) {
    if (!time_of_day) return false;
    Nanos time = *time_of_day;
    if (epoch_.time != kNoTime)
      time += std::llround(ToSeconds(epoch_.time - time) / ToSeconds(kDay)) * kDay;
    if (time == epoch_.time) return true;
    EndEpoch();
    epoch_ = {.time = std::clamp(time, -kTimeLimit / 2, kTimeLimit / 2)};
    time_of_day_ = *time_of_day;
    return true;
  }

  void SetDate(double year, double month, double day) {
    if (!(year >= 1980 && year < 2100 && month >= 1 && month < 13 && day >= 1 && day < 32)) return;
    const auto date =
        std::chrono::year(static_cast<int>(year)) / static_cast<int>(month) / static_cast<int>(day);
    if (!date.ok()) return;
    first_midnight_ =
        std::chrono::sys_days(date).time_since_epoch().count() * kDay + time_of_day_ - epoch_.time;
  }

  // Epochs wait for the first date.
  void EndEpoch() {
    // GST often comes less often than fixes do.
    if (epoch_.north_stddev > 0) {
      rated_ = epoch_;
    } else if (rated_.time != kNoTime && std::abs(epoch_.time - rated_.time) < 2 * kSecond &&
               epoch_.range_error == rated_.range_error) {
      epoch_.north_stddev = rated_.north_stddev;
      epoch_.east_stddev = rated_.east_stddev;
      epoch_.up_stddev = rated_.up_stddev;
    }
    constexpr std::size_t kMostWaiting = 100'000;
    if (epoch_.time != kNoTime) waiting_.push_back(epoch_);
    if (first_midnight_ || waiting_.size() == kMostWaiting) WriteWaiting();
  }

  void WriteWaiting() {
    for (const Epoch& epoch : waiting_) Write(epoch, first_midnight_.value_or(0) + epoch.time);
    waiting_.clear();
  }

  void Write(const Epoch& epoch, Nanos time) {
    if (!std::isnan(epoch.heading)) headings_.Add(time, {epoch.heading});
    if (!epoch.has_position_sentence) return;
    if (epoch.lacks_fix) return void(fixes_.Add(time, {NAN, NAN, NAN, NAN, NAN, NAN}));
    const double across = PositiveOr(epoch.horizontal_dilution * epoch.range_error, NAN);
    const double up = PositiveOr(epoch.vertical_dilution * epoch.range_error, 2 * across);
    fixes_.Add(time, {epoch.latitude, epoch.longitude, epoch.height,
                      PositiveOr(epoch.north_stddev, across), PositiveOr(epoch.east_stddev, across),
                      PositiveOr(epoch.up_stddev, up)});
    const double speed = epoch.knots * 1852 / 3600;
    const double course = epoch.course * std::numbers::pi / 180;  // At rest there is none.
    if (!std::isnan(speed + course))
      velocities_.Add(time, {speed * std::sin(course), speed * std::cos(course)});
  }

  InputFile& file_;
  Recording& recording_;
  NumberChannel fixes_{"fix", kFixType, recording_};
  NumberChannel velocities_{"velocity", kVelocityType, recording_};
  NumberChannel headings_{"heading", kHeadingType, recording_};
  Epoch epoch_;
  Epoch rated_;  // The last with a GST.
  Nanos time_of_day_ = 0;
  std::vector<Epoch> waiting_;
  std::optional<Nanos> first_midnight_;
  bool has_checksums_ = false;
  std::size_t damaged_ = 0;
};

}  // namespace

// A table may quote a sentence in its title, but most of its lines have none.
bool LooksLikeNmea(std::string_view first_bytes) {
  std::size_t sentences = 0;
  for (std::size_t at = 0; (at = first_bytes.find('$', at)) != std::string_view::npos; ++at) {
    const NmeaSentence sentence(SentenceAt(first_bytes.substr(at, kLongestSentence)));
    const bool begins_line = at == 0 || first_bytes[at - 1] == '\n';
    const bool is_checked = sentence.checksum() == NmeaSentence::Checksum::kRight;
    if (sentence.kind().empty() ? is_checked && begins_line : is_checked || begins_line)
      ++sentences;
  }
  const bool is_binary = first_bytes.find('\0') != std::string_view::npos;
  return sentences > 0 &&
         (is_binary || sentences >= 5 ||
          4 * sentences >= static_cast<std::size_t>(std::ranges::count(first_bytes, '\n')));
}

void ReadNmea(InputFile& file, Recording& recording) { NmeaReader(file, recording).Read(); }

}  // namespace kalmand
