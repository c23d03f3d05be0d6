#pragma once

#include "core/model/model.h"

namespace kalmand {

// The expressions that are evaluated at one point in every step then run as machine code: in the
// steps that are not compiled whole, and in conditions, averages and derived quantities.
Model WithCompiledExpressions(Model model);

}  // namespace kalmand
