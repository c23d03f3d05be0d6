// Folds actions in time order, and passes over those that fail, as a timeline did. Few fail, so it
// copies the state only now and then, and folds again from there after one does.
#pragma once

#include "core/timeline/fold.h"
#include "kalmand/error.h"

namespace kalmand {

class SkippingFold {
 public:
  // It changes `state`. Call Save after anything else does. The actions must outlive it too.
  SkippingFold(const Engine& engine, FoldState& state, Outliers outliers = Outliers::kGate)
      : engine_(engine), state_(state), outliers_(outliers), saved_(state) {}

  // Returns false if the action failed, and so had no effect.
  bool Take(const Action& action, StepReport& report) {
    constexpr std::size_t kMostSinceSaved = 32;
    bool is_taken = true;
    try {
      Step(engine_, action, state_, report, outliers_);
      since_saved_.push_back(&action);
    } catch (const Error&) {
      is_taken = false;
      state_ = saved_;
      for (const Action* const taken : since_saved_)
        Step(engine_, *taken, state_, report, outliers_);
    }
    if (!is_taken || since_saved_.size() == kMostSinceSaved) Save();
    return is_taken;
  }

  void Save() {
    saved_ = state_;
    since_saved_.clear();
  }

 private:
  const Engine& engine_;
  FoldState& state_;
  Outliers outliers_;
  FoldState saved_;
  std::vector<const Action*> since_saved_;
};

}  // namespace kalmand
