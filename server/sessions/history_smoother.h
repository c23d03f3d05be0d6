#pragma once

#include <memory>
#include <mutex>

#include "common/sessions/model_cache.h"
#include "common/store/store.h"
#include "core/timeline/revision_smoother.h"

namespace kalmand {

// Smooths over stored history. Each call throws Error on failure. Thread-safe.
class HistorySmoother {
 public:
  // A smoother over the events from `first` to `end`.
  struct Pass {
    SessionKey key;
    Position first;
    Position end;
    Position good_until;  // Events after this have too little of their future in it.
    RevisionSmoother smoother;
  };

  HistorySmoother(Store& store, ModelCache& models) : store_(store), models_(models) {}

  // One that is good at `position`, for a log that ends at `end`. The last is kept for the next
  // page.
  std::shared_ptr<const Pass> Over(SessionKey key, Position position, Position end);
  void Forget(const std::shared_ptr<const Pass>& pass);

  // One that has an estimate for `lag` before the end of the log.
  std::unique_ptr<Smoother> Lagged(SessionKey key, Nanos lag);

 private:
  Store& store_;
  ModelCache& models_;
  std::mutex mutex_;
  std::shared_ptr<const Pass> last_;  // Guarded by mutex_.
};

}  // namespace kalmand
