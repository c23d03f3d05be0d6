// kalmanctl replay --plot.
#pragma once

#include <fstream>
#include <map>
#include <string>
#include <vector>

#include "cli/results/pose_layout.h"
#include "core/model/model.h"
#include "kalmand/v1/event.pb.h"

namespace kalmand {

// One self-contained page of a replay: each session's track, fixes, truth, bands and NIS. It keeps
// a bounded, evenly spaced share of each series.
class Plot {
 public:
  // Throws Error if the file cannot be made. Both models must outlive it.
  Plot(const std::string& path, const v1::Model& spec, const Model& model);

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
    std::map<std::string, Series> nis;
    Series fixes;
    Series truth;
  };

  void AddFix(const std::string& session, const Sensor& sensor, const v1::Update& update,
              const v1::Outcome& outcome);
  [[nodiscard]] std::string Data(const std::vector<std::string>& logs) const;

  std::string path_;
  std::ofstream file_;
  const v1::Model& spec_;
  const Model& model_;
  PoseLayout layout_;
  std::map<std::string, Track> tracks_;
};

}  // namespace kalmand
