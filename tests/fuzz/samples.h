// Sound inputs, which the fuzzers begin from.
#pragma once

#include <filesystem>
#include <memory>
#include <vector>

#include "core/timeline/engine.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

struct Sample {
  v1::Model spec;
  std::shared_ptr<const Engine> engine;
};

// The built-in models and those of tests/cases, and some under each filter.
const std::vector<Sample>& Samples();

// Each kind of event, with a late one, outliers and a jump of the clock.
v1::EventBatch EventsFor(const Model& model);

// In order of name.
std::vector<std::filesystem::path> CaseFiles(const char* name);

}  // namespace kalmand
