// What the translators for each processor share. asmjit encodes their instructions. Its register
// allocator is made for branching code; for a straight line, the one pass of registers.h is enough.
#pragma once

#include <asmjit/core.h>

#include <functional>
#include <map>

#include "core/codegen/circuit.h"

namespace kalmand {

// The bytes that `write` puts into a holder for this processor.
std::vector<std::uint8_t> Assemble(asmjit::Arch processor,
                                   const std::function<void(asmjit::CodeHolder&)>& write);

// The places where a kernel returns early, by its result.
struct Exits {
  asmjit::Label With(int result, asmjit::BaseEmitter& out) {
    const auto [found, added] = labels.try_emplace(result);
    if (added) found->second = out.newLabel();
    return found->second;
  }

  std::map<int, asmjit::Label> labels;
};

// What a kCall gate calls: a function of two numbers, and then of this pointer.
struct Callee {
  std::uintptr_t function = 0;
  std::uintptr_t pointer = 0;
};
Callee CalleeOf(const Gate& gate, const Circuit& circuit);

}  // namespace kalmand
