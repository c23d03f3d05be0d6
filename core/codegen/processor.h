// The choice between generated and portable code.
#pragma once

namespace kalmand {

// Whether models compiled from now on, and all vector loops, keep to code that runs on any
// processor. It is for the whole process, so call it before there are threads.
void UsePortableCode(bool portable);

// Whether generated code may run: on x86-64 with AVX2 and FMA, or AArch64, unless told otherwise.
bool CanRunKernels();

}  // namespace kalmand
