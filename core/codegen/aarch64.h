// Instruction selection: each gate of a circuit becomes AArch64 code.
#pragma once

#include <cstdint>
#include <vector>

#include "core/codegen/circuit.h"

namespace kalmand {

// A function of kArrays pointers, by the standard calling convention. It runs from any page
// boundary. Throws Circuit::TooLarge if it would need too much stack, or be too long for its
// branches.
std::vector<std::uint8_t> TranslateForAarch64(const Circuit& circuit);

}  // namespace kalmand
