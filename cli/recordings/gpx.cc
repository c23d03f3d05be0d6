// GPX. The points of all tracks are one channel. Routes and waypoints are plans, and are left out.
#include <expat.h>

#include <numeric>

#include "cli/recordings/formats.h"
#include "cli/recordings/number_channel.h"
#include "cli/recordings/split.h"
#include "common/files/stamps.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

class GpxReader {
 public:
  GpxReader(InputFile& file, Recording& recording) : file_(file), recording_(recording) {
    XML_SetUserData(parser_.get(), this);
    XML_SetElementHandler(
        parser_.get(),
        [](void* self, const char* name, const char** attributes) {
          Of(self).Begin(LocalName(name), attributes);
        },
        [](void* self, const char* name) { Of(self).End(LocalName(name)); });
    XML_SetCharacterDataHandler(parser_.get(), [](void* self, const char* text, int size) {
      std::string& kept = Of(self).text_;
      if (kept.size() < kLongestValue) kept.append(text, static_cast<std::size_t>(size));
    });
    XML_SetStartDoctypeDeclHandler(
        parser_.get(), [](void* self, const char*, const char*, const char*, int has_own) {
          if (has_own != 0) Of(self).Stop("declares entities, which GPX has no use for");
        });
    // Only digits matter, so any encoding of one byte will do as Latin-1.
    XML_SetUnknownEncodingHandler(
        parser_.get(),
        [](void*, const char*, XML_Encoding* encoding) {
          std::iota(std::begin(encoding->map), std::end(encoding->map), 0);
          return int{XML_STATUS_OK};
        },
        nullptr);
  }

  void Read() {
    ByteReader& bytes = file_.bytes();
    // XML allows nothing before its declaration, but editors leave blank lines there.
    while (bytes.Peek(1).find_first_of(" \t\r\n") == 0 && bytes.position() < kMostBetweenTags)
      bytes.Skip(1);
    const bool is_wide = bytes.Peek(4).find('\0') != std::string_view::npos;
    for (bool is_last = false; !is_last && !has_ended_;) {
      std::string_view block = bytes.Take(1U << 16U);
      file_.RefuseBomb();
      const std::size_t zero = is_wide ? std::string_view::npos : block.find('\0');
      is_last = block.empty() || zero != std::string_view::npos;
      block = block.substr(0, zero);
      since_tag_ += block.size();
      if (since_tag_ > kMostBetweenTags) recording_.Fail("has more than 4 MiB between two tags");
      if (XML_Parse(parser_.get(), block.data(), static_cast<int>(block.size()), 0) !=
          XML_STATUS_OK)
        Fail();
    }
    if (!has_ended_) recording_.NoteCutOff();
    if (timed_ != nullptr && timed_->count > 1 && timed_->earliest == timed_->latest)
      timed_->problem = "its points all have the same time";
  }

 private:
  static constexpr std::size_t kLongestValue = 1000;
  static constexpr std::size_t kMostBetweenTags = 4U << 20U;
  static constexpr int kDeepest = 32;

  struct Point {
    double latitude = NAN, longitude = NAN, elevation = NAN;
    double geoid = 0, horizontal_dilution = NAN, vertical_dilution = NAN;
    Nanos time = 0;
    int depth = 0;  // 0: outside any.
  };

  static GpxReader& Of(void* self) { return *static_cast<GpxReader*>(self); }
  static std::string_view LocalName(std::string_view name) {
    return name.substr(name.find(':') + 1);
  }

  // No exception may pass through the parser.
  void Stop(const std::string& problem) {
    if (problem_.empty()) problem_ = problem;
    XML_StopParser(parser_.get(), XML_FALSE);
  }

  void Fail() const {
    if (failure_) std::rethrow_exception(failure_);
    if (has_ended_ && problem_.empty())
      return recording_.Note("has more after the end of its GPX, which is left out");
#if XML_MAJOR_VERSION * 100 + XML_MINOR_VERSION >= 209
    const auto line = XML_GetCurrentLineNumber64(parser_.get());
#else
    const auto line = XML_GetCurrentLineNumber(parser_.get());
#endif
    Reject(recording_.file() + ":" + std::to_string(line),
           problem_.empty() ? std::string("is not valid XML: ") +
                                  XML_ErrorString(XML_GetErrorCode(parser_.get()))
                            : problem_);
  }

  void Begin(std::string_view name, const char** attributes) {
    since_tag_ = 0;
    text_.clear();
    if (++depth_ > kDeepest) return Stop("elements are nested more than 32 deep");
    if (name != "trkpt") return;
    point_ = {.depth = depth_};
    for (; *attributes != nullptr; attributes += 2) {
      if (LocalName(attributes[0]) == "lat") point_.latitude = NumberOrNaN(attributes[1]);
      if (LocalName(attributes[0]) == "lon") point_.longitude = NumberOrNaN(attributes[1]);
    }
    if (!(std::abs(point_.latitude) <= 90 && std::abs(point_.longitude) <= 180))
      Stop("a point has no valid lat and lon");
  }

  void End(std::string_view name) try {
    if (point_.depth > 0 && depth_ == point_.depth) AddPoint();
    if (point_.depth > 0 && depth_ == point_.depth + 1) {
      if (name == "ele") point_.elevation = NumberOrNaN(text_);
      if (name == "geoidheight" && !std::isnan(NumberOrNaN(text_)))
        point_.geoid = NumberOrNaN(text_);
      if (name == "hdop") point_.horizontal_dilution = NumberOrNaN(text_);
      if (name == "vdop") point_.vertical_dilution = NumberOrNaN(text_);
      if (name == "time") point_.time = ParseIsoTime(Trimmed(text_)).value_or(0);
      if (name == "fix" && Trimmed(text_) == "none")
        point_.latitude = point_.longitude = point_.elevation = NAN;
    }
    has_ended_ = --depth_ == 0;
  } catch (...) {
    failure_ = std::current_exception();
    Stop("");
  }

  void AddPoint() {
    const double across = kPlainRangeError * point_.horizontal_dilution;
    const double up =
        point_.vertical_dilution > 0 ? kPlainRangeError * point_.vertical_dilution : 2 * across;
    const bool has_time = point_.time > 0;
    Channel& channel = (has_time ? track_ : untimed_)
                           .Add(std::max<Nanos>(point_.time, 0),
                                {point_.latitude, point_.longitude, point_.elevation + point_.geoid,
                                 across, across, up});
    if (has_time) timed_ = &channel;
    if (!has_time) channel.problem = "its points have no time, or one before 1970";
    point_ = {};
  }

  InputFile& file_;
  Recording& recording_;
  std::unique_ptr<XML_ParserStruct, void (*)(XML_Parser)> parser_{XML_ParserCreate(nullptr),
                                                                  XML_ParserFree};
  NumberChannel track_{"track", kFixType, recording_};
  NumberChannel untimed_{"untimed_track", kFixType, recording_};
  Channel* timed_ = nullptr;
  Point point_;
  std::string text_;
  std::string problem_;
  std::exception_ptr failure_;
  std::size_t since_tag_ = 0;
  int depth_ = 0;
  bool has_ended_ = false;
};

}  // namespace

void ReadGpx(InputFile& file, Recording& recording) { GpxReader(file, recording).Read(); }

}  // namespace kalmand
