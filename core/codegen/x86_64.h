// Instruction selection: each gate of a circuit becomes x86-64 code, through asmjit.
#pragma once

#include <cstdint>
#include <vector>

#include "core/codegen/circuit.h"

namespace kalmand {

// A System V function of kArrays pointers, for AVX2 and FMA. It runs from any page boundary.
// Throws Circuit::TooLarge if it would need too much stack.
std::vector<std::uint8_t> TranslateForX86(const Circuit& circuit);

}  // namespace kalmand
