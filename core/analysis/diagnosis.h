// A session's health, from the statistics of its recent events.
#pragma once

#include "core/timeline/engine.h"
#include "core/timeline/event_statistics.h"

namespace kalmand {

namespace v1 {
class Health;
}

// Judges a session and each of its sensors, and names the likely cause of what is wrong.
// `idle_seconds` is the real time since its last event.
void Diagnose(const Engine& engine, const FoldState& state, const EventStatistics& statistics,
              double idle_seconds, v1::Health& health);

}  // namespace kalmand
