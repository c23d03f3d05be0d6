#include "core/filters/filter.h"
#include "core/filters/kinds.h"

namespace kalmand {

std::unique_ptr<const Filter> MakeFilter(const Model& model) {
  if (model.filter.kind == FilterChoice::Kind::kUnscented) return MakeUnscentedFilter(model);
  return MakeKalmanFilter(model);
}

}  // namespace kalmand
