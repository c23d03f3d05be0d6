// What sessions of one model share.
#pragma once

#include <memory>
#include <utility>

#include "core/filters/compiled/expressions.h"
#include "core/filters/make_filter.h"
#include "core/model/model.h"

namespace kalmand {

// A compiled model with its filter: all that sessions of one model share. Thread-safe.
class Engine {
 public:
  // Throws Error if the filter cannot run this model.
  explicit Engine(Model model)
      : model_(std::make_shared<const Model>(WithCompiledExpressions(std::move(model)))),
        filter_(MakeFilter(*model_)) {}

  [[nodiscard]] const Model& model() const { return *model_; }
  [[nodiscard]] const Filter& filter() const { return *filter_; }

  [[nodiscard]] const Prior& prior() const { return prior_; }

  // The same model, with a filter that can smooth. Throws Error if there is none.
  [[nodiscard]] Engine ForSmoothing() const { return {model_, MakeSmoothingFilter(*model_)}; }

 private:
  Engine(std::shared_ptr<const Model> model, std::unique_ptr<const Filter> filter)
      : model_(std::move(model)), filter_(std::move(filter)) {}

  std::shared_ptr<const Model> model_;
  std::unique_ptr<const Filter> filter_;
  Prior prior_{model_->prior, model_->unstarted};
};

}  // namespace kalmand
