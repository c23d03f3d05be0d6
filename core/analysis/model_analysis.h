// What a model's sensors can tell, before any reading.
#pragma once

#include <string>
#include <vector>

#include "core/model/model.h"

namespace kalmand {

namespace v1 {
class Analysis;
class AnalyzeModelRequest;
}  // namespace v1

// Throws Error if a session could not be created from the model, or the request is bad.
void AnalyzeModel(const v1::AnalyzeModelRequest& request, v1::Analysis& analysis);

// What a new session's creator should hear. Usually nothing.
std::vector<std::string> WarningsAbout(const Model& model);

}  // namespace kalmand
