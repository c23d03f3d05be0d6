// Smoothing over a timeline that has had several revisions of its model. Each has its own Smoother,
// from the last back. A revision copies some states c and draws the rest afresh, so the step back
// through it is Rauch, Tung and Striebel's with F a selection:
//
//   C = P(:, c) P(c, c)^-1,   mean += C (later mean - mean)(c),   P += C (later P - P)(c, c) C'
#pragma once

#include "core/timeline/smoother.h"
#include "core/timeline/timeline.h"

namespace kalmand {

class RevisionSmoother {
 public:
  // Over all that the timeline has traced.
  explicit RevisionSmoother(const Timeline& timeline);

  // As Smoother's, with the engine that reads it. Throws Error if that revision's filter has no
  // smoother.
  [[nodiscard]] std::pair<const Engine&, FoldState> AfterEvent(std::size_t index) const;

 private:
  struct Part {
    std::size_t first = 0;  // Of its events.
    std::optional<Smoother> smoother = {};
    std::string problem = {};
  };

  std::deque<Part> parts_;
};

}  // namespace kalmand
