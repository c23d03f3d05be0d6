#include "cli/results/results.h"

#include <filesystem>

#include "common/files/stamps.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

enum class OutputFormat { kCsv, kMcap, kTum, kGeoJson };

OutputFormat FormatOf(const std::string& path) {
  const std::string extension = std::filesystem::path(path).extension();
  if (extension == ".csv") return OutputFormat::kCsv;
  if (extension == ".mcap") return OutputFormat::kMcap;
  if (extension == ".tum" || extension == ".txt") return OutputFormat::kTum;
  if (extension == ".geojson" || extension == ".json") return OutputFormat::kGeoJson;
  Reject("--output", Quoted(path) + " does not end in .mcap, .tum, .geojson or .csv");
}

}  // namespace

bool Results::NeedsTwist(const std::vector<std::string>& outputs) {
  return std::ranges::count(outputs, OutputFormat::kMcap, FormatOf) > 0;
}

Results::Results(const std::vector<std::string>& outputs, const std::string& truth,
                 const Model& model, const OpenedLogs& logs, TruthObserver observer)
    : model_(model),
      logs_(logs),
      layout_(model.states, model.geodetic),
      observer_(std::move(observer)) {
  if (!truth.empty()) truth_ = ReadTruth(truth, &logs, model);
  for (const std::string& path : outputs) {
    const OutputFormat format = FormatOf(path);
    if (format != OutputFormat::kCsv && !layout_.has_position() && !layout_.has_attitude())
      Reject("--output",
             "the model has no states named as a pose's are, such as x and y, position, heading or "
             "a quaternion");
    std::ofstream& file = files_.emplace_back(path, std::ofstream(path, std::ios::binary)).second;
    if (!file)
      Reject("--output",
             "cannot write " + Quoted(path) + ": " + std::generic_category().message(errno));
    if (format == OutputFormat::kCsv) tables_.push_back(&file);
    if (format == OutputFormat::kMcap)
      writers_.push_back(MakeBagWriter(file, logs.full_mapping().world_frame(), logs.base_frame()));
    if (format == OutputFormat::kTum) writers_.push_back(MakeTumWriter(file));
    if (format == OutputFormat::kGeoJson) writers_.push_back(MakeGeoJsonWriter(file));
  }
}

void Results::Add(const std::string& session, const v1::Estimate& estimate) {
  if (!needs_estimates()) return;
  const auto [entry, is_new] = tracks_.try_emplace(session);
  Track& track = entry->second;
  if (is_new) {
    // One robot's log need not name it.
    const auto truth =
        session.empty() && truth_.size() == 1 ? truth_.begin() : truth_.find(session);
    if (truth != truth_.end()) {
      track.score.emplace(truth->second, model_, layout_,
                          [this, session](double x, double y) { observer_(session, x, y); });
      track.is_scored_by_row = truth->second[0].time == kNoTime;
    }
  }
  const std::size_t row = track.rows++;
  if (estimate.undetermined() || estimate.mean().empty()) return;
  if (track.score && track.is_scored_by_row)
    track.score->AddRow(row, layout_.Read(estimate, logs_.origin()), estimate);
  if (track.waiting && track.waiting->time_ns() != estimate.time_ns()) Release(session, track);
  track.waiting = estimate;
}

void Results::Release(const std::string& session, Track& track) {
  if (!track.waiting) return;
  const EstimatedPose pose = layout_.Read(*track.waiting, logs_.origin());
  for (const auto& writer : writers_) writer->Add(session, pose, *track.waiting);
  if (track.score && !track.is_scored_by_row) track.score->Add(pose, *track.waiting);
}

void Results::Finish(std::ostream& notes) {
  for (auto& [session, track] : tracks_) Release(session, track);
  std::exception_ptr failure;
  for (const auto& writer : writers_) {
    try {
      writer->Finish();
    } catch (const std::exception&) {
      failure = std::current_exception();
    }
  }
  for (auto& [path, file] : files_) {
    if (!file.flush()) Reject("--output", "cannot write " + Quoted(path));
  }
  if (!truth_.empty()) ReportTruth(notes);
  if (failure) std::rethrow_exception(failure);
}

void Results::ReportTruth(std::ostream& notes) const {
  bool has_any = false;
  for (const auto& [session, track] : tracks_) {
    for (const std::string& line :
         track.score ? track.score->Report() : std::vector<std::string>()) {
      notes << "truth: " << (session.empty() ? "" : Printable(session) + ": ") << line << '\n';
      has_any = true;
    }
  }
  if (has_any) return;
  const std::vector<TruthSample>& samples = truth_.begin()->second;
  const auto track = tracks_.find(truth_.begin()->first);
  const bool has_times =
      samples[0].time != kNoTime && track != tracks_.end() && track->second.waiting;
  Reject(
      "--truth",
      "nothing could be compared. It must share times, sessions and a quantity with the estimates" +
          (has_times ? ". It runs from " + FormatSeconds(samples.front().time) + " to " +
                           FormatSeconds(samples.back().time) + " s, and they end at " +
                           FormatSeconds(track->second.waiting.value_or(v1::Estimate()).time_ns())
                     : ""));
}

}  // namespace kalmand
