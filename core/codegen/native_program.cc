#include "core/codegen/native_program.h"

#include <atomic>
#include <mutex>

#include "core/codegen/kernel.h"
#include "core/codegen/processor.h"

namespace kalmand {
namespace {

// It bounds the pause at the first Run to some milliseconds.
constexpr std::size_t kMostGatesInProgram = 20'000;

Kernel KernelOf(const Program& program) try {
  constexpr Address kResults{0};
  constexpr Address kVariables{1};
  Circuit circuit(kMostGatesInProgram);
  std::vector<Wire> variables;
  variables.reserve(program.variable_count());
  for (std::size_t i = 0; i < program.variable_count(); ++i)
    variables.push_back(circuit.Load(kVariables + i));
  std::vector<Circuit::Write> writes;
  for (const Wire result : program.Trace(circuit, std::move(variables)))
    writes.push_back({kResults + writes.size(), result});
  circuit.Store(writes);
  return Kernel(circuit);
} catch (const Circuit::TooLarge&) {
  return {};
}

class LazyKernel final : public Program::Native {
 public:
  bool Run(const Program& program, const double* variables, double* results) const override {
    if (!is_generated_.load(std::memory_order_acquire)) Generate(program);
    return kernel_ &&
           kernel_(results, variables, nullptr, nullptr, nullptr, nullptr) == Circuit::kDone;
  }

 private:
  void Generate(const Program& program) const {
    const std::scoped_lock lock(mutex_);
    if (!is_generated_) kernel_ = KernelOf(program);
    is_generated_ = true;
  }

  mutable std::mutex mutex_;
  mutable std::atomic<bool> is_generated_ = false;
  mutable Kernel kernel_;
};

}  // namespace

void CompileOnFirstRun(Program& program) {
  if (CanRunKernels()) program.SetNative(std::make_shared<LazyKernel>());
}

}  // namespace kalmand
