#pragma once

#include "server/runtime/limits.h"
#include "server/runtime/memory.h"
#include "server/runtime/metrics.h"
#include "server/sessions/committer.h"
#include "server/sessions/model_cache.h"

namespace kalmand {

// What all sessions share.
struct SessionContext {
  ModelCache& models;
  Committer& committer;
  Metrics& metrics;
  Memory& memory;
  const Limits& limits;
};

}  // namespace kalmand
