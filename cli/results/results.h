#pragma once

#include <fstream>
#include <list>
#include <map>

#include "cli/mapping/opened_logs.h"
#include "cli/results/output.h"
#include "cli/results/truth_score.h"

namespace kalmand {

// What becomes of a replay's estimates besides the table and the plot: --output and --truth.
class Results {
 public:
  // It is told each true position of a session.
  using TruthObserver = std::function<void(const std::string& session, double x, double y)>;

  // Throws Error for a name that tells no format.
  static bool NeedsTwist(const std::vector<std::string>& outputs);

  // `truth` may be empty. The model and the logs must outlive it. Throws Error before it makes any
  // file if it can.
  Results(const std::vector<std::string>& outputs, const std::string& truth, const Model& model,
          const OpenedLogs& logs, TruthObserver observer);

  // Those that take the CSV.
  [[nodiscard]] const std::vector<std::ostream*>& tables() const { return tables_; }
  [[nodiscard]] bool needs_estimates() const { return !writers_.empty() || !truth_.empty(); }

  // Of each row. It needs the covariance.
  void Add(const std::string& session, const v1::Estimate& estimate);
  // Completes the files, and then reports on the truth. Throws Error if either fails.
  void Finish(std::ostream& notes);

 private:
  struct Track {
    std::optional<v1::Estimate> waiting;  // Of several at one time, the last counts.
    std::optional<TruthScore> score;
    bool is_scored_by_row = false;
    std::size_t rows = 0;
  };

  void Release(const std::string& session, Track& track);
  void ReportTruth(std::ostream& notes) const;

  const Model& model_;
  const OpenedLogs& logs_;
  PoseLayout layout_;
  Truth truth_;
  TruthObserver observer_;
  std::list<std::pair<std::string, std::ofstream>> files_;
  std::vector<std::unique_ptr<PoseWriter>> writers_;
  std::vector<std::ostream*> tables_;
  std::map<std::string, Track> tracks_;
};

}  // namespace kalmand
