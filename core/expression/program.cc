#include "core/expression/program.h"

namespace kalmand {
namespace {

using Kernel = void (*)(const double*, const double*, const double*, double*, std::size_t);

template <Op Operation>
void ApplyToEach(const double* a, const double* b, const double* c, double* results,
                 std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) results[i] = Apply(Operation, a[i], b[i], c[i]);
}

constexpr auto kKernels = []<std::size_t... Ops>(std::index_sequence<Ops...>) {
  return std::array<Kernel, sizeof...(Ops)>{ApplyToEach<static_cast<Op>(Ops)>...};
}(std::make_index_sequence<static_cast<std::size_t>(Op::kIf) + 1>());

}  // namespace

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

void Program::RunAtEach(std::span<const double> variables, const double* points,
                        std::size_t varying, std::size_t count, double* results) const {
  // A register holds a block of points, small enough for them all to stay in the cache.
  const std::size_t fixed = variable_count_ + constants_.size();
  const std::size_t needed = fixed + instructions_.size();
  const std::size_t block = std::min(count, std::clamp<std::size_t>(65'536 / needed, 4, 256));
  thread_local std::vector<double> storage;
  storage.resize(std::max(storage.size(), needed * block));
  const auto at = [&](std::size_t place) { return storage.data() + place * block; };
  for (std::size_t i = varying; i < fixed; ++i) {
    std::fill_n(at(i), block, i < variable_count_ ? variables[i] : constants_[i - variable_count_]);
  }
  const auto run = [&](std::size_t place, std::size_t size) {
    const auto& [op, operands, lookup] = instructions_[place - fixed];
    if (lookup != nullptr) return lookup->AtEach(at(operands[0]), at(operands[1]), at(place), size);
    kKernels[static_cast<std::size_t>(op)](at(operands[0]), at(operands[1]), at(operands[2]),
                                           at(place), size);
  };
  // What is the same at every point is computed once.
  std::vector<bool> varies(needed);
  std::fill_n(varies.begin(), varying, true);
  std::vector<std::size_t> repeated;
  for (std::size_t place = fixed; place < needed; ++place) {
    const auto [a, b, c] = instructions_[place - fixed].operands;
    varies[place] = varies[a] || varies[b] || varies[c];
    if (varies[place]) {
      repeated.push_back(place);
    } else {
      run(place, 1);
      std::fill_n(at(place), block, *at(place));
    }
  }
  for (std::size_t first = 0; first < count; first += block) {
    const std::size_t size = std::min(block, count - first);
    for (std::size_t i = 0; i < varying; ++i) std::copy_n(points + i * count + first, size, at(i));
    for (const std::size_t place : repeated) run(place, size);
    for (std::size_t i = 0; i < results_.size(); ++i) {
      std::copy_n(at(results_[i]), size, results + i * count + first);
    }
  }
}

}  // namespace kalmand
