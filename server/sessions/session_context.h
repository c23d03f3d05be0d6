#pragma once

#include "common/sessions/committer.h"
#include "common/sessions/model_cache.h"
#include "server/runtime/limits.h"
#include "server/runtime/memory.h"
#include "server/runtime/metrics.h"

namespace kalmand {

class Groups;

// What all sessions share.
struct SessionContext {
  ModelCache& models;
  Committer& committer;
  Metrics& metrics;
  Memory& memory;
  const Limits& limits;
  Groups& groups;
};

}  // namespace kalmand
