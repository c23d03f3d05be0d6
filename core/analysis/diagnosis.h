#pragma once

#include "core/timeline/engine.h"
#include "core/timeline/vitals.h"

namespace kalmand {

namespace v1 {
class Health;
}

// Judges a session and each of its sensors, and names the likely cause of what is wrong.
// `idle_seconds` is the real time since its last event.
void Diagnose(const Engine& engine, const FoldState& state, const Vitals& vitals,
              double idle_seconds, v1::Health& health);

}  // namespace kalmand
