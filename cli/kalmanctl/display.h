// Sessions and estimates as text for a terminal. Each result ends with a newline.
#pragma once

#include <string>
#include <vector>

#include "cli/inspect/inspect.h"
#include "cli/replay/comparison.h"
#include "common/files/json_line.h"
#include "kalmand/v1/estimator.pb.h"

namespace kalmand {

std::string SessionTable(const std::vector<v1::Session>& sessions);
std::string SessionReport(const v1::Session& session);
std::string ComparisonReport(const Comparison& comparison);
std::string ModelTable(const v1::ListModelsResponse& response);
std::string AnalysisReport(const v1::Analysis& analysis);
std::string InspectionReport(const Inspection& inspection);
std::string FieldTable(const std::vector<FieldSummary>& fields);
std::string EstimateLine(const v1::NamedEstimate& estimate);

}  // namespace kalmand
