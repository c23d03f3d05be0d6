// A condition with its reason in words, and what the judges of a session and of a sensor share.
#pragma once

#include <string>

#include "core/timeline/event_statistics.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

inline constexpr std::size_t kFewestReadings = 10;
// How long an upset leaves the estimate in doubt.
inline constexpr Nanos kNoticeLasts = 60 * kSecond;
// Silence is this many times a sender's long gap.
inline constexpr double kSilence = 5;

struct Verdict {
  v1::Condition condition = v1::CONDITION_UNSPECIFIED;
  std::string text;
};

inline Verdict Healthy(std::string text) { return {v1::CONDITION_HEALTHY, std::move(text)}; }
inline Verdict Suspect(std::string text) { return {v1::CONDITION_SUSPECT, std::move(text)}; }
inline Verdict Failing(std::string text) { return {v1::CONDITION_FAILING, std::move(text)}; }

// Two digits, or a whole number.
std::string Roughly(double value);

// Each has no text if it finds nothing. `age` is the seconds since the last was heard.
Verdict JudgeRefusals(const EventTally& tally);
Verdict JudgeSilence(const Rhythm& rhythm, double age);

}  // namespace kalmand
