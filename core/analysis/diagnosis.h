// A session's health, from the statistics of its recent events.
#pragma once

#include "core/timeline/timeline.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

// How the verdict begins if nothing is wrong but that no events come.
inline constexpr std::string_view kIdleVerdict = "no events for";

// Judges a session and each of its sensors, and names the likely cause of what is wrong.
// `idle_seconds` is the real time since its last event.
void Diagnose(const Engine& engine, const FoldState& state, const EventStatistics& statistics,
              const Standing& standing, double idle_seconds, v1::Health& health);

v1::Health HealthOf(const Timeline& timeline, double idle_seconds = 0);

// A HealthJudge.
v1::Outcome::Health HealthAfterEvent(const Timeline& timeline);

}  // namespace kalmand
