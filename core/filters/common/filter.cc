#include "core/filters/common/filter.h"

#include "core/base/text.h"

namespace kalmand {

void Filter::Score(const Reading& reading, const Belief& belief, Innovation& innovation) const {
  thread_local Belief trial;
  Update(reading, trial = belief, innovation);
}

void Filter::Smooth(const Motion& /*motion*/, const Belief& /*later*/, Belief& /*belief*/) const {
  Reject("filter", "this one cannot smooth");
}

void Filter::CopyStates(std::span<const Clone> /*clones*/, Belief& /*belief*/) const {
  Reject("filter", "this one cannot keep a previous state");
}

void Filter::SmoothCopy(std::span<const Clone> /*clones*/, const Belief& later,
                        Belief& belief) const {
  Filter::Smooth({}, later, belief);
}

Posterior Filter::Examine(const Belief& belief, std::size_t /*samples*/) const {
  Gaussian summary;
  Summarize(belief, summary);
  return {.mode = summary.mean};
}

}  // namespace kalmand
