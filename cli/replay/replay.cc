#include "cli/replay/replay.h"

#include <fmt/core.h>

#include <fstream>
#include <future>
#include <ostream>
#include <random>
#include <unordered_map>

#include "cli/logs/feature_table.h"
#include "cli/logs/progress_bar.h"
#include "cli/mapping/opened_logs.h"
#include "cli/replay/backend.h"
#include "cli/replay/plot.h"
#include "cli/replay/verdicts.h"
#include "cli/results/results.h"
#include "common/files/estimate_table.h"
#include "core/analysis/blunders.h"
#include "core/base/text.h"
#include "core/model/compile.h"
#include "core/timeline/replies.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

// A request and its response each stay near this size.
constexpr std::size_t kChunkBytes = 400'000;

// So many events of so many sessions are kept, to look for a blunder in.
constexpr std::size_t kKeptEvents = 12'000;
constexpr std::size_t kKeptSessions = 2;

// Rows that travel as one request, with one batch for each session.
struct Chunk {
  struct Row {
    const std::string* session;
    const std::string* file;
    std::size_t line;
    int batch;
    int first_event;
    int end_event;
  };

  // Its messages lie in this memory as long as they fit, so that they cost no allocations.
  explicit Chunk(std::vector<char>& memory) : arena(memory.data(), memory.size()) {}

  google::protobuf::Arena arena;
  std::vector<Row> rows;
  v1::StreamRequest& request = *google::protobuf::Arena::CreateMessage<v1::StreamRequest>(&arena);
  v1::StreamResponse& response =
      *google::protobuf::Arena::CreateMessage<v1::StreamResponse>(&arena);
};

// Where one chunk after another is made.
struct ChunkSlot {
  std::vector<char> memory = std::vector<char>(6 * kChunkBytes);
  std::unique_ptr<Chunk> chunk = std::make_unique<Chunk>(memory);

  Chunk& Renew() {
    chunk.reset();
    return *(chunk = std::make_unique<Chunk>(memory));
  }
};

std::string FreshPrefix() {
  std::random_device random;
  return fmt::format("replay-{:08x}{:04x}", random(), random() & 0xffffU);
}

// The filter has no use for the mapping.
v1::Model ModelToRun(v1::Model model, const ReplayOptions& options) {
  model.clear_mapping();
  if (Results::NeedsTwist(options.outputs)) AddTwistTo(model);
  return model;
}

LogOptions LogOptionsOf(const ReplayOptions& options) {
  LogOptions logs = options.logs;
  if (!options.truth.empty() && IsTruthTopic(options.truth)) logs.truth_topic = options.truth;
  logs.parameters.insert(options.start.parameters().begin(), options.start.parameters().end());
  return logs;
}

class Replayer {
 public:
  Replayer(const v1::Model& model, const ReplayOptions& options, std::ostream& out,
           std::ostream& notes)
      : options_(options),
        out_(out),
        notes_(notes),
        spec_(ModelToRun(model, options)),
        engine_(std::make_shared<Engine>(CompileModel(spec_))),
        opened_(LogOptionsOf(options), engine_->model()),
        logs_(opened_.rows()),
        results_(options.outputs, options.truth, engine_->model(), opened_,
                 [this](const std::string& session, double x, double y) {
                   if (plot_) plot_->AddTruth(session, x, y);
                 }),
        table_(engine_->model(), logs_.has_sessions(), options.covariance, options.health),
        prefix_(options.prefix + FreshPrefix()),
        backend_(options.server.empty() ? MakeLocalBackend(engine_, options.smooth)
                                        : MakeRemoteBackend(options.server, options.credentials,
                                                            spec_, prefix_, options.health)) {
    table_.LeaveOutDerived(static_cast<std::size_t>(spec_.derived_size() - model.derived_size()));
    if (options.smooth && is_joint())
      Reject("--smooth", "a session with a group or features has no smoother");
    if (!options.saved_features.empty() &&
        (model.features().empty() || (logs_.has_sessions() && !has_group())))
      Reject("--save-features", "needs a model with features, and one session or a --group");
    if (!options.features.empty()) features_ = ReadFeatureTable(options.features, engine_->model());
    if (!options.plot.empty()) plot_.emplace(options.plot, model, engine_->model(), options.start);
  }

  // While the filters work on one chunk, this prints the one before and reads the one after.
  ReplayProblems Run() {
    for (const std::string& warning : engine_->model().warnings)
      notes_ << "warning: " << Printable(warning) << '\n';
    for (const std::string& warning : opened_.notes()) notes_ << warning << '\n';
    if (options_.smooth) (void)engine_->ForSmoothing();  // Refuses before the work is done.
    const std::string header = table_.Header();
    auto& [sent, other] = slots_;
    Fill(sent.Renew());
    if (!failure_ || !sent.chunk->rows.empty()) Write(header);
    while (!sent.chunk->rows.empty()) {
      backend_->Send(sent.chunk->request, sent.chunk->response);
      is_under_way_ = true;
      Print(*other.chunk);
      Fill(other.Renew());
      AwaitBackend();
      std::swap(sent, other);
    }
    Print(*other.chunk);
    progress_.Hide();
    for (const std::string& warning : logs_.later_warnings()) notes_ << warning << '\n';
    backend_->Flush();
    const Verdicts verdicts = failure_ ? Verdicts() : Judge();
    if (options_.smooth) PrintSmoothed();
    if (!options_.saved_features.empty() && !failure_) SaveFeatures();
    try {
      results_.Finish(notes_);
    } catch (const Error&) {
      if (!failure_) failure_ = std::current_exception();
    }
    if (plot_) plot_->Write(options_.logs.paths);
    if (!options_.server.empty() && !sessions_.empty()) {
      notes_ << "the server keeps this replay's sessions; their ids begin with " << prefix_ << '\n';
    }
    if (failure_) std::rethrow_exception(failure_);
    verdicts.Print(notes_);
    return {refused_, verdicts.failing()};
  }

 private:
  struct LogSession {
    std::string id;
    std::size_t chunk = 0;  // The last one that it has a batch in.
    int batch = 0;
    std::size_t events = 0;  // Answered so far.
    bool has_started = true;
    Backend::SmoothedEstimate smoothed = {};
    // Only for the first few:
    std::optional<v1::SessionSpec> start = {};
    std::vector<v1::Event> first_events = {};
  };

  // A row that waits for the smoother.
  struct HeldRow {
    const std::string* session;
    std::size_t last_event;
    v1::Outcome::Status worst;
    v1::Outcome::Health health;
  };

  [[nodiscard]] bool has_group() const { return !options_.start.group().empty(); }
  [[nodiscard]] bool is_joint() const { return has_group() || !engine_->model().features.empty(); }

  void AwaitBackend() {
    if (std::exchange(is_under_way_, false)) backend_->Receive();
  }

  [[nodiscard]] bool needs_covariance() const {
    return options_.covariance || plot_ || results_.needs_estimates();
  }

  void AddEstimate(const std::string& session, const v1::Estimate& estimate,
                   v1::Outcome::Status status, v1::Outcome::Health health, std::string& text) {
    if (options_.prints_table || !results_.tables().empty())
      table_.AppendRow(session, estimate, status, text, health);
    results_.Add(session, estimate);
    if (plot_) plot_->AddEstimate(session, estimate);
  }

  void Fill(Chunk& chunk) {
    chunk.request.mutable_detail()->set_estimates(options_.smooth && !plot_
                                                      ? v1::Detail::ESTIMATES_UNSPECIFIED
                                                      : v1::Detail::ESTIMATES_EACH_EVENT);
    chunk.request.mutable_detail()->set_covariance(needs_covariance());
    chunk.request.mutable_detail()->set_health(options_.health);
    ++chunks_;
    // A member joins at its first row, so that row begins a chunk, once those before it are
    // answered.
    if (joining_ != nullptr) AwaitBackend();
    try {
      for (std::size_t bytes = 0; !failure_ && bytes < kChunkBytes;) {
        const Log* const log =
            joining_ != nullptr ? std::exchange(joining_, nullptr) : logs_.NextRow();
        if (log == nullptr) break;
        if (has_group() && !sessions_.contains(log->session()) &&
            (is_under_way_ || !chunk.rows.empty())) {
          joining_ = log;
          break;
        }
        bytes += AddRow(*log, chunk);
      }
    } catch (const Error&) {
      failure_ = std::current_exception();
    }
    if (joining_ != nullptr && chunk.rows.empty()) Fill(chunk);
  }

  LogSession Start(const Log& log) try {
    v1::SessionSpec start = options_.start;
    if (log.start().has_prior()) start.clear_prior();
    start.MergeFrom(log.start());
    start.set_group(options_.start.group());
    LogSession session{backend_->CreateSession(log.session(), start)};
    if (sessions_.size() < kKeptSessions && !HasHeavySteps(engine_->model()) && !is_joint())
      session.start = start;
    return session;
  } catch (const Error& error) {
    if (error.code() != Error::Code::kInvalid || log.start().ByteSizeLong() == 0) throw;
    Reject(log.place() + ": kalmand.start", error.what());
  }

  // Returns about how many bytes the row adds to the request and the response.
  std::size_t AddRow(const Log& log, Chunk& chunk) {
    auto entry = sessions_.find(log.session());
    if (entry != sessions_.end() && log.start().ByteSizeLong() > 0) {
      Reject(log.place(), "'kalmand.start' may only be in a session's first row");
    }
    const bool is_new = entry == sessions_.end();
    if (is_new) entry = sessions_.emplace(log.session(), Start(log)).first;
    LogSession& session = entry->second;
    // A group's rows keep their order, so each run of one session's is a batch.
    const bool starts_batch = std::exchange(session.chunk, chunks_) != chunks_ ||
                              (has_group() && session.batch + 1 != chunk.request.batches_size());
    if (starts_batch) {
      session.batch = chunk.request.batches_size();
      chunk.request.add_batches()->set_session_id(session.id);
    }
    v1::EventBatch& batch = *chunk.request.mutable_batches(session.batch);
    const int first = batch.events_size();
    if (features_ && is_new && (!has_group() || sessions_.size() == 1))
      *batch.add_events() = *features_;
    log.AddEvents(batch);
    for (int i = first; has_group() && i < batch.events_size(); ++i)
      NamePeerById(*batch.mutable_events(i));
    if (session.start && session.first_events.size() < kKeptEvents) {
      session.first_events.insert(session.first_events.end(), batch.events().begin() + first,
                                  batch.events().end());
    }
    chunk.rows.push_back(
        {&entry->first, &log.source(), log.number(), session.batch, first, batch.events_size()});

    const std::size_t reply = 32 + BytesOfEstimate(engine_->model(), needs_covariance());
    // Fewer heavy events go at once, so that there is progress to see.
    const std::size_t work = HasHeavySteps(engine_->model()) ? kChunkBytes / 50 : 0;
    std::size_t bytes = starts_batch ? session.id.size() + reply : 0;
    for (int i = first; i < batch.events_size(); ++i)
      bytes += batch.events(i).ByteSizeLong() + reply + work;
    return bytes;
  }

  void NamePeerById(v1::Event& event) const {
    const Sensor* const sensor = SensorOf(event, engine_->model());
    if (sensor == nullptr || !sensor->sighting || sensor->sighting->feature) return;
    if (const auto peer = sessions_.find(event.update().target()); peer != sessions_.end())
      event.mutable_update()->set_target(peer->second.id);
  }

  void SaveFeatures() {
    const v1::Group group =
        sessions_.empty() ? v1::Group() : backend_->GroupOf(sessions_.begin()->second.id);
    if (!(std::ofstream(options_.saved_features, std::ios::binary) << FeatureTable(group)).flush())
      Reject(Printable(options_.saved_features), "cannot write it");
  }

  void Print(const Chunk& chunk) {
    progress_.Hide();
    std::string text;
    text.reserve(4 * kChunkBytes);
    for (const Chunk::Row& row : chunk.rows) {
      const auto& outcomes = chunk.response.results(row.batch).outcomes();
      const v1::Outcome& last = outcomes.at(row.end_event - 1);
      auto worst = v1::Outcome::STATUS_APPLIED;
      for (int i = row.first_event; i < row.end_event; ++i) {
        worst = std::max(worst, outcomes[i].status());
        Note(row, outcomes[i]);
        if (plot_)
          plot_->AddOutcome(*row.session, chunk.request.batches(row.batch).events(i), outcomes[i]);
      }
      if (options_.smooth) {
        std::size_t& events = sessions_.at(*row.session).events;
        events += static_cast<std::size_t>(row.end_event - row.first_event);
        held_.push_back({row.session, events - 1, worst, last.health()});
      } else {
        AddEstimate(*row.session, last.estimate(), worst, last.health(), text);
      }
    }
    for (const Chunk::Row& row : chunk.rows) {
      const v1::BatchResult& result = chunk.response.results(row.batch);
      if (row.end_event < result.outcomes_size()) continue;
      sessions_.at(*row.session).has_started = !result.estimate().undetermined();
    }
    Write(text);
    rows_ += chunk.rows.size();
    progress_.Show(logs_.share_read(), std::to_string(rows_) + " rows");
  }

  Verdicts Judge() {
    std::vector<const std::string*> names;
    names.reserve(sessions_.size());
    for (const auto& entry : sessions_) names.push_back(&entry.first);
    std::ranges::sort(names, {},
                      [](const std::string* name) -> const std::string& { return *name; });
    Verdicts verdicts;
    for (const std::string* name : names) {
      const LogSession& session = sessions_.at(*name);
      const v1::Health health = backend_->Health(session.id);
      verdicts.Add(*name, health, session.has_started);
      const bool had_trouble =
          health.condition() > v1::CONDITION_HEALTHY || health.recoveries() > 0;
      if (!session.start || !had_trouble) continue;
      if (const std::string blunder = FindBlunder(engine_, *session.start, session.first_events);
          !blunder.empty()) {
        verdicts.AddBlunder(*name, blunder);
      }
    }
    return verdicts;
  }

  void PrintSmoothed() {
    for (auto& [name, session] : sessions_) {
      session.smoothed = backend_->Smooth(session.id, needs_covariance());
    }
    // While one run of rows is printed, the estimates of the next are worked out.
    const std::size_t most =
        1 + kChunkBytes / BytesOfEstimate(engine_->model(), needs_covariance());
    const auto run_from = [&](std::size_t first) {
      return std::span(held_).subspan(first, std::min(most, held_.size() - first));
    };
    const auto work_out = [this](std::span<const HeldRow> rows,
                                 std::vector<v1::Estimate>* estimates) {
      estimates->resize(rows.size());
      for (std::size_t i = 0; const HeldRow& row : rows) {
        v1::Estimate& estimate = (*estimates)[i++];
        estimate.Clear();
        sessions_.at(*row.session).smoothed(row.last_event, estimate);
      }
    };
    std::vector<v1::Estimate> ready;
    std::vector<v1::Estimate> coming;
    std::string text;
    work_out(run_from(0), &ready);
    for (std::size_t first = 0; first < held_.size(); ready.swap(coming), text.clear()) {
      const std::span<const HeldRow> rows = run_from(first);
      std::future<void> work =
          std::async(std::launch::async, work_out, run_from(first += rows.size()), &coming);
      for (std::size_t i = 0; const HeldRow& row : rows)
        AddEstimate(*row.session, ready[i++], row.worst, row.health, text);
      Write(text);
      work.get();
    }
  }

  void Write(const std::string& text) {
    for (std::ostream* const file : results_.tables()) *file << text;
    if (options_.prints_table && !(out_ << text).flush())
      throw Error(Error::Code::kOther, "cannot write the output");
  }

  void Note(const Chunk::Row& row, const v1::Outcome& outcome) {
    for (const v1::Notice& notice : outcome.notices()) {
      notes_ << fmt::format("{}:{}: {}\n", *row.file, row.line, notice.text());
    }
    if (outcome.status() != v1::Outcome::STATUS_REFUSED) return;
    ++refused_;
    notes_ << fmt::format("{}:{}: refused: {}\n", *row.file, row.line, outcome.reason());
  }

  const ReplayOptions& options_;
  std::ostream& out_;
  std::ostream& notes_;
  v1::Model spec_;
  std::shared_ptr<const Engine> engine_;
  OpenedLogs opened_;
  MergedLogs& logs_;
  Results results_;
  EstimateTable table_;
  std::string prefix_;
  std::array<ChunkSlot, 2> slots_;  // They must outlast the backend's work on them.
  std::unique_ptr<Backend> backend_;
  std::optional<Plot> plot_;
  ProgressBar progress_;
  std::unordered_map<std::string, LogSession> sessions_;  // By their names in the logs.
  std::vector<HeldRow> held_;
  std::optional<v1::Event> features_;
  const Log* joining_ = nullptr;  // Its row has been read, and waits for the next chunk.
  bool is_under_way_ = false;
  std::exception_ptr failure_;
  std::size_t chunks_ = 0;
  std::size_t rows_ = 0;
  std::size_t refused_ = 0;
};

}  // namespace

ReplayProblems Replay(const v1::Model& model, const ReplayOptions& options, std::ostream& out,
                      std::ostream& notes) {
  return Replayer(model, options, out, notes).Run();
}

}  // namespace kalmand
