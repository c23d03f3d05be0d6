// kalmanctl tune.
#pragma once

#include <iosfwd>
#include <string>
#include <vector>

#include "cli/mapping/log_options.h"
#include "kalmand/v1/model.pb.h"

namespace kalmand {

// The model, with each numeric stddev of its noises and outputs and each tunable parameter fitted
// to the logs. Progress and a report go to `notes`. Throws Error if there is nothing to fit.
v1::Model Tune(const v1::Model& model, const LogOptions& logs, std::ostream& notes);

// `text`, which is a model as written, with its stddevs and parameters as in `tuned`. Its comments
// and layout stay.
std::string RewriteNumbers(const std::string& text, const v1::Model& tuned);

// The same, unless the text includes other models. It is then printed afresh, with the items that
// tuning changed in place of the included ones. `before` is the whole model that was tuned.
std::string TunedText(const std::string& text, const v1::Model& before, const v1::Model& tuned);

}  // namespace kalmand
