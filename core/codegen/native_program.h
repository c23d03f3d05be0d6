#pragma once

#include "core/expression/program.h"

namespace kalmand {

// Makes the program's Run use machine code, if this processor runs any. The code is generated at
// the first Run, since a model has many programs that its events never need.
void CompileOnFirstRun(Program& program);

}  // namespace kalmand
