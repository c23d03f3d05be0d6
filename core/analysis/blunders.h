// Names a blunder in a log by trying its correction. Each usual one (a wrong unit or sign of an
// input or a reading, or a wrong unit of time) is a hypothesis. The events are folded again under
// each, and scored by
//
//   sum over the readings of  log p(corrected reading) + log |the correction's determinant|
//
// with outliers capped. The best is named only if it beats the log as it is, and turns a session
// that was mostly unwell into one that is mostly healthy. So following the advice helps, at least
// on those events. It finds one blunder at a time, and none if a second keeps the session unwell.
#pragma once

#include <memory>
#include <span>
#include <string>

#include "core/timeline/engine.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

// In words, with its advice, or "". The events are a session's first, and `start` is as for a
// Timeline.
std::string FindBlunder(const std::shared_ptr<const Engine>& engine, const v1::SessionSpec& start,
                        std::span<const v1::Event> events);

}  // namespace kalmand
