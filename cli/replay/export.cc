#include "cli/replay/export.h"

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
    if (!(stream_ << text).flush()) {
      Reject(Printable(path_.string()),
             "cannot write it: " + std::generic_category().message(errno));
    }
  }

  std::filesystem::path Finish() {
    std::filesystem::rename(Unfinished(), path_);
    return path_;
  }

 private:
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

v1::SessionSpec StartOf(const v1::SessionSpec& spec, const std::string& snapshot) {
  v1::SessionSpec start;
  if (spec.has_prior()) *start.mutable_prior() = spec.prior();
  if (spec.has_start_time_ns()) start.set_start_time_ns(spec.start_time_ns());
  start.set_snapshot(snapshot);
  *start.mutable_parameters() = spec.parameters();
  for (const v1::Parameter& parameter : spec.model().parameters()) {
    start.mutable_parameters()->erase(parameter.name());
  }
  return start;
}

}  // namespace

Exported Export(Client& client, const std::string& id, const std::filesystem::path& directory) {
  const v1::SessionSpec spec = client.GetSession(id).spec();
  const Model model = CompileModel(spec.model());
  const LogWriter writer(model);
  std::filesystem::create_directories(directory);
  NewFile model_file(directory / "model.txtpb");
  NewFile log(directory / "log.csv");
  model_file.Write(ModelText(spec));

  v1::GetHistoryRequest request;
  request.set_session_id(id);
  request.set_page_size(10'000);
  request.set_snapshot(spec.group().empty());
  v1::GetHistoryResponse page = client.GetHistory(request);
  request.set_snapshot(false);
  const v1::SessionSpec start = StartOf(spec, page.snapshot());
  const std::uint64_t first = page.oldest_position();
  const std::uint64_t end = page.end_position();
  const std::string store_problem = page.store_problem();
  std::string text = writer.Header();
  // An unstamped, empty Predict changes nothing, and makes replay print the estimate.
  if (first == end) writer.AppendRow(events::Predict(), &start, text);
  for (std::uint64_t next = first;; page = client.GetHistory(request)) {
    for (const v1::HistoryEntry& entry : page.entries()) {
      if (next == end || entry.position() != next) break;
      writer.AppendRow(entry.event(), next++ == first ? &start : nullptr, text);
    }
    log.Write(std::exchange(text, ""));
    if (next == end) break;
    if (page.oldest_position() > next || !page.has_next_position()) {
      throw Error(Error::Code::kUnavailable, "the history went while it was read; try again");
    }
    request.set_first_position(next);
  }
  return {model_file.Finish(),      log.Finish(), end - first, first, store_problem,
          !start.snapshot().empty()};
}

}  // namespace kalmand
