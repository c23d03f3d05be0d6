// The interpreter: it evaluates expressions at one point, or at many in vector loops.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "core/expression/graph.h"

namespace kalmand {

// Expressions compiled to straight-line code for an interpreter. Immutable and thread-safe.
class Program {
 public:
  // Machine code for a program.
  class Native {
   public:
    virtual ~Native() = default;
    // Returns false where the interpreter must do the work.
    virtual bool Run(const Program& program, const double* variables, double* results) const = 0;
  };

  Program() = default;
  Program(const Graph& graph, std::span<const NodeId> roots, std::size_t variable_count);

  void SetNative(std::shared_ptr<const Native> native) { native_ = std::move(native); }

  // Writes one result for each root.
  void Run(std::span<const double> variables, std::span<double> results) const;

  // The same at `count` points. The first variables come from `columns` instead. Each of those, and
  // each result, is `count` numbers in a row.
  void RunAtEach(std::span<const double> variables, std::span<const double* const> columns,
                 std::size_t count, double* results) const;

  // The same on other things than numbers, which `algebra` makes with Constant, Make and Look.
  template <typename Algebra, typename Value>
  std::vector<Value> Trace(Algebra& algebra, std::vector<Value> registers) const {
    for (const double constant : constants_) registers.push_back(algebra.Constant(constant));
    for (const auto& [op, operands, lookup] : instructions_) {
      const auto [a, b, c] = operands;
      registers.push_back(lookup != nullptr
                              ? algebra.Look(lookup, registers[a], registers[b])
                              : algebra.Make(op, registers[a], registers[b], registers[c]));
    }
    std::vector<Value> results;
    results.reserve(results_.size());
    for (const std::uint32_t place : results_) results.push_back(registers[place]);
    return results;
  }

  [[nodiscard]] std::size_t variable_count() const { return variable_count_; }
  [[nodiscard]] std::size_t result_count() const { return results_.size(); }
  // What one Run spends of a WorkLimit.
  [[nodiscard]] double work() const {
    return static_cast<double>(2 * instructions_.size() + results_.size());
  }

 private:
  struct Instruction {
    Op op;
    std::array<std::uint32_t, 3> operands;
    const Lookup* lookup;
  };

  // Registers hold the variables, then the constants, then each instruction's result.
  std::size_t variable_count_ = 0;
  std::vector<double> constants_;
  std::vector<LookupPtr> lookups_;
  std::vector<Instruction> instructions_;
  std::vector<std::uint32_t> results_;
  std::shared_ptr<const Native> native_;
};

}  // namespace kalmand
