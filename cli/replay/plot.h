// kalmanctl replay --plot.
#pragma once

#include <fstream>
#include <map>
#include <string>
#include <vector>

#include "cli/results/pose_layout.h"
#include "core/model/model.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

// One self-contained page of a replay: each session's estimates, readings, marks and truth. It
// keeps a bounded, evenly spaced share of each series. common/dashboard/types.d.ts describes the
// data.
class Plot {
 public:
  // Throws Error if the file cannot be made. Both models must outlive it.
  Plot(const std::string& path, const v1::Model& spec, const Model& model,
       const v1::SessionSpec& start);

  void AddEstimate(const std::string& session, const v1::Estimate& estimate);
  void AddOutcome(const std::string& session, const v1::Event& event, const v1::Outcome& outcome);
  void AddTruth(const std::string& session, double x, double y);
  void Write(const std::vector<std::string>& logs);

 private:
  // Items as JSON. When it is full, every other one goes and the stride doubles.
  class Series {
   public:
    // Returns where the next item goes, or null if it is to be left out.
    std::string* Next();
    [[nodiscard]] std::size_t count() const { return count_; }
    [[nodiscard]] const std::vector<std::string>& items() const { return items_; }

   private:
    std::vector<std::string> items_;
    std::size_t count_ = 0;
    std::size_t stride_ = 1;
  };

  struct Track {
    Series estimates;
    v1::Estimate last;
    // By sensor and status, and by kind, so that the rare ones are all kept.
    std::map<std::pair<std::string, int>, Series> readings;
    std::map<std::string, Series> marks;
    Series truth;
  };

  void AddReading(Track& track, const v1::Event& event, const v1::Outcome& outcome) const;
  [[nodiscard]] std::string JsonEstimate(const v1::Estimate& estimate) const;
  [[nodiscard]] std::string Data(const std::vector<std::string>& logs) const;

  std::string path_;
  std::ofstream file_;
  const v1::Model& spec_;
  const Model& model_;
  v1::SessionSpec start_;
  PoseLayout layout_;
  std::map<std::string, Track> tracks_;
};

}  // namespace kalmand
