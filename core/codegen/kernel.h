// Makes a circuit callable.
#pragma once

#include <cstddef>
#include <memory>

#include "core/codegen/circuit.h"

namespace kalmand {

// A circuit as machine code. Its memory is writable first and executable afterwards, never both.
// Immutable and thread-safe.
class Kernel {
 public:
  Kernel() = default;
  // Empty if the system forbids generated code. Throws Circuit::TooLarge. Needs CanRunKernels().
  explicit Kernel(const Circuit& circuit);

  explicit operator bool() const { return code_ != nullptr; }

  // Returns Circuit::kDone, or what a requirement that failed says.
  int operator()(double* first, const double* second, const double* third, const double* fourth,
                 const double* fifth, double* sixth) const {
    using Entry =
        int (*)(double*, const double*, const double*, const double*, const double*, double*);
    return reinterpret_cast<Entry>(code_.get())(first, second, third, fourth, fifth, sixth);
  }

 private:
  std::shared_ptr<void> code_;
};

}  // namespace kalmand
