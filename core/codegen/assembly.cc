#include "core/codegen/assembly.h"

#include <stdexcept>

// Where asmjit reports a failed assertion. See cmake/asmjit.cmake.
extern "C" {
[[gnu::visibility("hidden")]] FILE* kalmand_asmjit_stderr = stderr;  // NOLINT
}

namespace kalmand {
namespace {

double CallLookup(double a, double b, const Lookup* lookup) {
  double result = 0;
  lookup->AtEach(&a, &b, &result, 1);
  return result;
}

template <Op Operation>
double CallOp(double a, double b) {
  return Apply(Operation, a, b, 0);
}

constexpr auto kCalls = []<std::size_t... Ops>(std::index_sequence<Ops...>) {
  return std::array{CallOp<static_cast<Op>(Ops)>...};
}(std::make_index_sequence<static_cast<std::size_t>(Op::kIf)>());

struct Thrower final : asmjit::ErrorHandler {
  void handleError(asmjit::Error /*code*/, const char* message,
                   asmjit::BaseEmitter* /*origin*/) override {
    throw std::logic_error(std::string("generating code: ") + message);
  }
};

}  // namespace

std::vector<std::uint8_t> Assemble(asmjit::Arch processor,
                                   const std::function<void(asmjit::CodeHolder&)>& write) {
  Thrower thrower;
  asmjit::CodeHolder code;
  code.init(asmjit::Environment(processor));
  code.setErrorHandler(&thrower);
  write(code);
  const asmjit::CodeBuffer& buffer = code.textSection()->buffer();
  return {buffer.begin(), buffer.end()};
}

Callee CalleeOf(const Gate& gate, const Circuit& circuit) {
  if (static_cast<Op>(gate.option) != Op::kLookup)
    return {reinterpret_cast<std::uintptr_t>(kCalls[gate.option])};
  return {reinterpret_cast<std::uintptr_t>(CallLookup),
          reinterpret_cast<std::uintptr_t>(circuit.lookups()[gate.data])};
}

}  // namespace kalmand
