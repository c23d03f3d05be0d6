#include "core/expression/program.h"

namespace kalmand {

Program::Program(const Graph& graph, std::span<const NodeId> roots, std::size_t variable_count)
    : variable_count_(variable_count) {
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
    instructions_.push_back({graph[id].op, {registers[a], registers[b], registers[c]}});
    registers[id] = next++;
  }
  for (const NodeId root : roots) results_.push_back(registers[root]);
}

void Program::Run(std::span<const double> variables, std::span<double> results) const {
  thread_local std::vector<double> storage;
  const std::size_t needed = variable_count_ + constants_.size() + instructions_.size();
  if (storage.size() < needed) storage.resize(needed);
  double* const registers = storage.data();
  double* next = std::copy_n(variables.data(), variable_count_, registers);
  next = std::copy(constants_.begin(), constants_.end(), next);
  for (const auto& [op, operands] : instructions_) {
    *next++ = Apply(op, registers[operands[0]], registers[operands[1]], registers[operands[2]]);
  }
  for (std::size_t i = 0; i < results_.size(); ++i) results[i] = registers[results_[i]];
}

}  // namespace kalmand
