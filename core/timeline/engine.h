#pragma once

#include <memory>
#include <utility>

#include "core/filters/filter.h"
#include "core/model/model.h"

namespace kalmand {

// A compiled model with its filter: all that sessions of one model share. Thread-safe.
class Engine {
 public:
  explicit Engine(Model model) : model_(std::move(model)), filter_(MakeFilter(model_)) {}
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;

  [[nodiscard]] const Model& model() const { return model_; }
  [[nodiscard]] const Filter& filter() const { return *filter_; }

 private:
  Model model_;
  std::unique_ptr<const Filter> filter_;
};

}  // namespace kalmand
