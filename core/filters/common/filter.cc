#include "core/filters/common/filter.h"

#include "core/base/text.h"

namespace kalmand {

void Filter::Smooth(const Motion& /*motion*/, const Belief& /*later*/, Belief& /*belief*/) const {
  Reject("filter", "this one cannot smooth");
}

Posterior Filter::Examine(const Belief& belief, std::size_t /*samples*/) const {
  Gaussian summary;
  Summarize(belief, summary);
  return {.mode = summary.mean};
}

}  // namespace kalmand
