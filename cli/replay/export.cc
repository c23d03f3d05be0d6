#include "cli/replay/export.h"

#include <deque>
#include <fstream>

#include "cli/logs/log_writer.h"
#include "common/files/text_format.h"
#include "core/base/text.h"
#include "core/model/compile.h"

namespace kalmand {
namespace {

// A file that takes its name only when it is whole.
class NewFile {
 public:
  explicit NewFile(std::filesystem::path path) : path_(std::move(path)) {
    if (std::filesystem::exists(path_)) {
      Reject(Printable(path_.string()), "exists; choose another directory");
    }
    stream_.open(Unfinished(), std::ios::binary);
    Write("");
  }

  ~NewFile() {
    std::error_code ignored;
    std::filesystem::remove(Unfinished(), ignored);
  }

  void Write(const std::string& text) {
    stream_ << text;
    RequireSound();
  }

  void Close() {
    stream_.close();
    RequireSound();
  }

  std::filesystem::path Finish() {
    std::filesystem::rename(Unfinished(), path_);
    return path_;
  }

 private:
  void RequireSound() const {
    if (!stream_)
      Reject(Printable(path_.string()),
             "cannot write it: " + std::generic_category().message(errno));
  }

  [[nodiscard]] std::string Unfinished() const { return path_.string() + ".unfinished"; }

  std::filesystem::path path_;
  std::ofstream stream_;
};

std::string ModelText(const v1::SessionSpec& spec) {
  v1::Model model = spec.model();
  for (v1::Parameter& parameter : *model.mutable_parameters()) {
    const auto found = spec.parameters().find(parameter.name());
    if (found != spec.parameters().end()) parameter.set_value(found->second);
  }
  return PrintText(model, false);
}

v1::SessionSpec StartOfLog(const v1::SessionSpec& spec) {
  v1::SessionSpec start;
  if (spec.has_prior()) *start.mutable_prior() = spec.prior();
  if (spec.has_start_time_ns()) start.set_start_time_ns(spec.start_time_ns());
  start.set_snapshot(spec.snapshot());
  *start.mutable_parameters() = spec.parameters();
  for (const v1::Parameter& parameter : spec.model().parameters()) {
    start.mutable_parameters()->erase(parameter.name());
  }
  return start;
}

// The two files of one revision.
class RevisionFiles {
 public:
  RevisionFiles(const std::filesystem::path& directory, const v1::SessionSpec& spec)
      : model_(CompileModel(spec.model())),
        start_(StartOfLog(spec)),
        model_file_(directory / "model.txtpb"),
        log_(directory / "log.csv") {
    model_file_.Write(ModelText(spec));
    model_file_.Close();
    log_.Write(writer_.Header());
  }

  void Add(const v1::Event& event) {
    std::string row;
    writer_.AppendRow(event, std::exchange(is_empty_, false) ? &start_ : nullptr, row);
    log_.Write(row);
  }

  void Close() {
    // An unstamped, empty Predict changes nothing, and makes replay print the estimate.
    if (is_empty_) Add(events::Predict());
    log_.Close();
  }

  void Finish(Exported& exported) {
    exported.model = model_file_.Finish();
    exported.log = log_.Finish();
  }

 private:
  Model model_;
  LogWriter writer_{model_};
  v1::SessionSpec start_;
  NewFile model_file_;
  NewFile log_;
  bool is_empty_ = true;
};

}  // namespace

Exported Export(Client& client, const std::string& id, const std::filesystem::path& directory) {
  const v1::Session session = client.GetSession(id);
  std::deque<RevisionFiles> revisions;
  const auto begin = [&](std::uint64_t revision, const v1::SessionSpec& spec) {
    if (revision > session.revision())
      throw Error(Error::Code::kUnavailable, "the session was revised meanwhile; try again");
    if (!revisions.empty()) revisions.back().Close();
    const std::filesystem::path own = revision == session.revision()
                                          ? directory
                                          : directory / ("revision-" + std::to_string(revision));
    std::filesystem::create_directories(own);
    revisions.emplace_back(own, spec);
  };
  const auto take = [&](const v1::HistoryEntry& entry) { revisions.back().Add(entry.event()); };
  Exported exported;
  exported.extent = ReadStoredHistory(client, session, false, {begin, take});
  exported.earlier_revisions = revisions.size() - 1;
  revisions.back().Close();
  for (RevisionFiles& files : revisions) files.Finish(exported);
  return exported;
}

}  // namespace kalmand
