// The readers of recordings, settings and images. tests/fuzz/write_seeds.py makes their seeds.
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <sstream>

#include "cli/import/import.h"
#include "cli/inspect/inspect.h"
#include "cli/logs/feature_table.h"
#include "cli/mapping/opened_logs.h"
#include "cli/results/truth.h"
#include "common/files/image.h"
#include "common/files/text_format.h"
#include "core/model/compile.h"
#include "kalmand/error.h"
#include "kalmand/model_file.h"
#include "tests/fuzz/targets.h"

namespace kalmand {
namespace {

const std::filesystem::path kSeedFolder = KALMAND_SOURCE_DIR "/tests/fuzz/seeds";

std::vector<std::string> SeedsEndingIn(const std::string& ending) {
  std::vector<std::string> seeds;
  for (const auto& entry : std::filesystem::directory_iterator(kSeedFolder)) {
    if (entry.path().extension() != ending) continue;
    std::ifstream file(entry.path(), std::ios::binary);
    seeds.emplace_back(std::istreambuf_iterator<char>(file), std::istreambuf_iterator<char>());
  }
  std::ranges::sort(seeds);
  return seeds;
}

// It has a column for most standard conversions, and is quick to compile.
const Model& Listener() {
  static const Model kModel = CompileModel(LoadModel(kSeedFolder / "listener.model"));
  return kModel;
}

void ReadAllRows(const LogOptions& options) {
  OpenedLogs logs(options, Listener());
  for (v1::EventBatch batch; const Log* const log = logs.rows().NextRow(); batch.Clear()) {
    log->AddEvents(batch);
    if (batch.events().empty()) throw std::logic_error("a row gave no event");
  }
}

void CheckRecording(const std::string& bytes) {
  const std::string path = FileHolding(bytes);
  std::ostringstream ignored;
  for (const ChannelSummary& channel : Inspect({path}, false).channels) {
    try {
      if (ignored.tellp() < 10'000) SummarizeFields({path}, channel.name, ignored);
      if (ignored.tellp() < 10'000)
        PrintMessages({path}, channel.name, ignored << channel.Json(), ignored);
    } catch (const Error&) {
      continue;
    }
  }
  LogOptions options{{path}};
  options.mapping.add_definitions("wheel_radius = 0.1");
  ReadAllRows(options);
}

void CheckMapping(const std::string& text) {
  LogOptions options{{kSeedFolder / "plain.mcap"}};
  ParseText(text, "mapping", options.mapping);
  ReadAllRows(options);
}

void CheckSettings(const std::string& text) {
  std::ostringstream ignored;
  ImportSettings({FileHolding(text)}, "", ignored);
}

void CheckTruth(const std::string& bytes) { ReadTruth(FileHolding(bytes), nullptr, Listener()); }
void CheckFeatures(const std::string& text) {
  static const Model kModel = CompileModel(ParseModel(R"(include: "team_rover")"));
  ReadFeatureTable(FileHolding(text), kModel);
}

void CheckImage(const std::string& bytes) { ReadImage(FileHolding(bytes)); }

}  // namespace

std::string FileHolding(std::string_view bytes) {
  // SQLite follows links to a file's name, so it needs one that has a name.
  struct Scratch {
    std::string path =
        std::filesystem::temp_directory_path() / ("kalmand-fuzz-" + std::to_string(getpid()));
    ~Scratch() { unlink(path.c_str()); }
  };
  static const Scratch kScratch;
  if (!(std::ofstream(kScratch.path, std::ios::binary) << bytes))
    throw std::logic_error("cannot write the input");
  return kScratch.path;
}

std::vector<FuzzTarget> FileFuzzTargets() {
  return {{"ros1_bag", nullptr, [] { return SeedsEndingIn(".bag"); }, CheckRecording},
          {"mcap", nullptr, [] { return SeedsEndingIn(".mcap"); }, CheckRecording},
          {"sqlite_bag", nullptr, [] { return SeedsEndingIn(".db3"); }, CheckRecording},
          {"ulog", nullptr, [] { return SeedsEndingIn(".ulg"); }, CheckRecording},
          {"nmea", nullptr, [] { return SeedsEndingIn(".nmea"); }, CheckRecording},
          {"gpx", nullptr, [] { return SeedsEndingIn(".gpx"); }, CheckRecording},
          {"mapping", nullptr, [] { return SeedsEndingIn(".mapping"); }, CheckMapping},
          {"settings", nullptr, [] { return SeedsEndingIn(".yaml"); }, CheckSettings},
          {"truth", nullptr, [] { return SeedsEndingIn(".truth"); }, CheckTruth},
          {"features", nullptr, [] { return SeedsEndingIn(".features"); }, CheckFeatures},
          {"image", nullptr, [] { return SeedsEndingIn(".image"); }, CheckImage}};
}

}  // namespace kalmand
