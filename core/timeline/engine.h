// What sessions of one model share.
#pragma once

#include <memory>

#include "core/filters/common/filter.h"
#include "core/model/model.h"

namespace kalmand {

class CompiledSmoother;

// A compiled model with its filter: all that sessions of one model share. Thread-safe.
class Engine {
 public:
  // Throws Error if the filter cannot run this model.
  explicit Engine(Model model);

  [[nodiscard]] const Model& model() const { return *model_; }
  [[nodiscard]] const Filter& filter() const { return *filter_; }

  [[nodiscard]] const Prior& prior() const { return prior_; }

  // The same model, with a filter that can smooth. Throws Error if there is none.
  [[nodiscard]] Engine ForSmoothing() const;
  // Likewise with the filter for a member of a group; and one for the pair of a Sighting.
  [[nodiscard]] Engine ForGroup() const { return Engine(model_); }
  static Engine ForPair(const Sighting& sighting);
  // For the beliefs of this engine's own filter, or null.
  [[nodiscard]] const CompiledSmoother* compiled_smoother() const { return smoother_.get(); }

 private:
  explicit Engine(std::shared_ptr<const Model> member);

  std::shared_ptr<const Model> model_;
  std::shared_ptr<const Filter> filter_;
  std::shared_ptr<const CompiledSmoother> smoother_;
  Prior prior_{model_->prior, model_->unstarted};
};

}  // namespace kalmand
