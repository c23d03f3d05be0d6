// A model's expressions at a belief's mean, whatever the filter.
#pragma once

#include "core/base/buffer.h"
#include "core/timeline/engine.h"

namespace kalmand {

// For each output, the variance of all its noise in this reading.
Buffer NoiseVariancesAtMean(const Engine& engine, const Reading& reading, const Belief& belief);

// A function's variables, with zeros for the states. `reading` is as below.
Buffer VariablesOf(const VariableLayout& layout, const Conditions& conditions,
                   const Reading* reading);

// `reading` is that of the function's sensor, or null if it has none. Values that need a missing
// output are NaN.
Buffer ValuesAt(const Model& model, const Function& function, Conditions conditions,
                const Reading* reading, std::vector<double> mean);
// The same for a function that uses no state.
Buffer ValuesOfKnowns(const Function& function, const Conditions& conditions,
                      const Reading* reading);

// The value of each of the model's derived quantities, and then their covariance J P J', row
// after row. Unless `is_whole`, only its diagonal is set.
Buffer DerivedAt(const Model& model, Conditions conditions, const MomentSpans& moments,
                 bool is_whole);

}  // namespace kalmand
