#include "core/expression/program.h"

#include "core/base/buffer.h"
#include "core/base/work.h"
#include "core/simd/columns.h"

namespace kalmand {

Program::Program(const Graph& graph, std::span<const NodeId> roots, std::size_t variable_count)
    : variable_count_(variable_count), lookups_(graph.lookups()) {
  const std::vector<NodeId> order = graph.Reachable(roots);
  std::vector<std::uint32_t> registers(graph.size());
  auto next = static_cast<std::uint32_t>(variable_count);
  for (const NodeId id : order) {
    if (graph[id].op == Op::kVariable) registers[id] = graph[id].variable;
    if (graph.IsConstant(id)) {
      registers[id] = next++;
      constants_.push_back(graph[id].value);
    }
  }
  for (const NodeId id : order) {
    if (Arity(graph[id].op) == 0) continue;
    const auto [a, b, c] = graph[id].operands;
    instructions_.push_back(
        {graph[id].op,
         {registers[a], registers[b], registers[c]},
         graph[id].op == Op::kLookup ? lookups_[graph[id].variable].get() : nullptr});
    registers[id] = next++;
  }
  for (const NodeId root : roots) results_.push_back(registers[root]);
}

void Program::Run(std::span<const double> variables, std::span<double> results) const {
  WorkLimit::Spend(work());
  if (native_ && native_->Run(*this, variables.data(), results.data())) return;
  thread_local std::vector<double> storage;
  const std::size_t needed = variable_count_ + constants_.size() + instructions_.size();
  if (storage.size() < needed) storage.resize(needed);
  double* const registers = storage.data();
  double* next = std::copy_n(variables.data(), variable_count_, registers);
  next = std::copy(constants_.begin(), constants_.end(), next);
  for (const auto& [op, operands, lookup] : instructions_) {
    if (lookup != nullptr) {
      lookup->AtEach(registers + operands[0], registers + operands[1], next++, 1);
    } else {
      *next++ = Apply(op, registers[operands[0]], registers[operands[1]], registers[operands[2]]);
    }
  }
  for (std::size_t i = 0; i < results_.size(); ++i) results[i] = registers[results_[i]];
}

void Program::RunAtEach(std::span<const double> variables, std::span<const double* const> columns,
                        std::size_t count, double* results) const {
  if (count == 0) return;
  WorkLimit::Spend(work() * (4 + static_cast<double>(count) / 4));
  // A register holds a block of points, small enough for them all to stay in the cache.
  const std::size_t fixed = variable_count_ + constants_.size();
  const std::size_t needed = fixed + instructions_.size();
  const std::size_t block = std::min(count, std::clamp<std::size_t>(8192 / needed, 1, 16) * 8);
  Buffer storage(needed * block);
  struct Register {
    const double* numbers;
    bool varies;
  };
  thread_local std::vector<Register> all;
  std::vector<Register>& registers = all;
  registers.clear();
  const auto own = [&](std::size_t place) { return storage.span().data() + place * block; };

  // What is the same at every point is computed once.
  for (std::size_t place = 0; place < needed; ++place) {
    double value = place < variable_count_ ? variables[place] : 0;
    bool varies = place < columns.size();
    if (place >= fixed) {
      const auto& [op, operands, lookup] = instructions_[place - fixed];
      const auto [a, b, c] = operands;
      varies = registers[a].varies || registers[b].varies || registers[c].varies;
      if (!varies && lookup != nullptr) lookup->AtEach(own(a), own(b), &value, 1);
      if (!varies && lookup == nullptr) value = Apply(op, *own(a), *own(b), *own(c));
    } else if (place >= variable_count_) {
      value = constants_[place - variable_count_];
    }
    if (!varies) std::fill_n(own(place), block, value);
    registers.push_back({own(place), varies});
  }

  const simd::Loops& loops = simd::loops();
  for (std::size_t first = 0; first < count; first += block) {
    const std::size_t size = std::min(block, count - first);
    for (std::size_t i = 0; i < columns.size(); ++i) registers[i].numbers = columns[i] + first;
    for (std::size_t place = fixed; place < needed; ++place) {
      if (!registers[place].varies) continue;
      const auto& [op, operands, lookup] = instructions_[place - fixed];
      const double* const a = registers[operands[0]].numbers;
      const double* const b = registers[operands[1]].numbers;
      lookup != nullptr ? lookup->AtEach(a, b, own(place), size)
                        : loops.apply(op, a, b, registers[operands[2]].numbers, own(place), size);
    }
    for (std::size_t i = 0; i < results_.size(); ++i) {
      std::copy_n(registers[results_[i]].numbers, size, results + i * count + first);
    }
  }
}

}  // namespace kalmand
