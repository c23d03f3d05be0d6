#include <fmt/core.h>

#include <map>

#include <utility>

#include "cli/results/output.h"
#include "common/files/stamps.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

class TumWriter final : public PoseWriter {
 public:
  explicit TumWriter(std::ostream& out) : out_(out) {
    out_ << "# timestamp tx ty tz qx qy qz qw\n";
  }

  void Add(const std::string& session, const EstimatedPose& pose,
           const v1::Estimate& /*estimate*/) override {
    if (session_.value_or(session) != session)
      Reject("--output", "a TUM file holds one robot, and the log has several");
    session_ = session;
    const auto& [x, y, z] = pose.position;
    const auto& [qw, qx, qy, qz] = pose.attitude;
    out_ << fmt::format("{} {} {} {} {} {} {} {}\n", FormatSeconds(pose.time), x, y, z, qx, qy, qz,
                        qw);
  }

 private:
  std::ostream& out_;
  std::optional<std::string> session_;
};

// A line for each session.
class GeoJsonWriter final : public PoseWriter {
 public:
  explicit GeoJsonWriter(std::ostream& out) : out_(out) {}

  void Add(const std::string& session, const EstimatedPose& pose,
           const v1::Estimate& /*estimate*/) override {
    if (!pose.place) return;
    const auto& [latitude, longitude, height] = *pose.place;
    Line& line = lines_.try_emplace(session, Line{pose.time}).first->second;
    line.points += fmt::format("{}[{:.9f},{:.9f},{:.3f}]", line.count++ == 0 ? "" : ",\n",
                               longitude, latitude, height);
    line.end = pose.time;
  }

  void Finish() override {
    out_ << R"({"type":"FeatureCollection","features":[)";
    for (const char* comma = ""; const auto& [session, line] : lines_) {
      out_
          << std::exchange(comma, ",\n")
          << fmt::format(
                 R"({{"type":"Feature","properties":{{"session":{},"start":{},"end":{}}},"geometry":)",
                 JsonString(session), FormatSeconds(line.start), FormatSeconds(line.end))
          << (line.count == 1 ? R"({"type":"Point","coordinates":)"
                              : R"({"type":"LineString","coordinates":[)")
          << line.points << (line.count == 1 ? "}}" : "]}}");
    }
    out_ << "]}\n";
    if (lines_.empty())
      Reject("--output",
             "GeoJSON needs a place on the Earth, and no estimate had one; give GPS fixes or "
             "--origin");
  }

 private:
  struct Line {
    Nanos start = 0;
    Nanos end = 0;
    std::size_t count = 0;
    std::string points = {};
  };

  std::ostream& out_;
  std::map<std::string, Line> lines_;
};

}  // namespace

std::unique_ptr<PoseWriter> MakeTumWriter(std::ostream& out) {
  return std::make_unique<TumWriter>(out);
}
std::unique_ptr<PoseWriter> MakeGeoJsonWriter(std::ostream& out) {
  return std::make_unique<GeoJsonWriter>(out);
}

}  // namespace kalmand
