// Finds a particle filter again after it is lost, as when a robot is carried off. With l a
// reading's log-likelihood, and `usual` and `jitter` the running means of l and of the size of its
// changes,
//
//   deficit = max(0, deficit + usual - l - jitter)
//
// A large deficit starts a search: a second filter, with fresh particles from the model's prior.
// That is the hypothesis that the robot could be anywhere, and the sum of the two filters'
// log-likelihood ratios is its evidence. It replaces the estimate only once that is settled, so a
// search never harms tracking. It cannot tell apart places that look alike, and a filter that was
// never right has no fall to notice.
#pragma once

#include <vector>

#include "core/timeline/engine.h"

namespace kalmand {

// Part of the fold's state.
class Relocalization {
 public:
  [[nodiscard]] bool is_searching() const { return !search_.empty(); }

  // Call after `belief` has taken or rejected the reading. Returns true if the search replaced
  // `belief`; `innovation` is then the search's.
  bool Update(const Engine& engine, const Reading& reading, Nanos elapsed, Belief& belief,
              Innovation& innovation);

  // For a new revision of the model, which would otherwise learn a lost filter's fit as the usual.
  // A search that is open begins again at the next reading.
  void ContinueFrom(const Model& earlier, const Relocalization& before, const Model& later);

  template <typename Act>
  void ForSearch(const Act& act) {
    if (is_searching()) act(search_);
  }
  void DropSearch() {
    search_ = Belief();
    deficit_ = 0;
  }

  [[nodiscard]] std::size_t bytes() const {
    return sizeof(Relocalization) + sizeof(Usual) * usual_.size() + sizeof(double) * search_.size();
  }

 private:
  friend class SnapshotReader;
  friend class SnapshotWriter;

  struct Usual {
    double mean = 0;
    double jitter = 0;
    double last = 0;
    std::uint64_t count = 0;
    Nanos time = 0;

    // Returns how far this one falls short.
    double Add(double log_likelihood, Nanos elapsed, Nanos memory);
  };

  void BeginSearch(const Engine& engine, Nanos elapsed, const Belief& belief);

  std::vector<Usual> usual_;  // For each sensor.
  double deficit_ = 0;
  Belief search_;
  double evidence_ = 0;
  Nanos start_ = 0;
};

}  // namespace kalmand
