// The transition of a large model in continuous time. Its states fall into blocks that neither
// drive each other nor share a noise, and each block has its own
//
//   dT/dt = F T,   dQ/dt = F Q + Q F' + the noise's density
//
// from T = I and Q = 0. A state that nothing moves, and that moves nothing, is in no block.
#pragma once

#include "core/filters/motion/integrator.h"
#include "core/filters/sparse/sparse_dynamics.h"

namespace kalmand {

// Where each block is, among numbers that begin with the mean.
struct BlockLayout {
  BlockLayout(const SparsePattern& pattern, Index n);

  struct Block {
    std::vector<Index> states;
    Index offset = 0;  // Of T', which Q follows.

    [[nodiscard]] Index size() const { return std::ssize(states); }
    [[nodiscard]] MatrixView TransposedTransition(double* numbers) const {
      return {numbers + offset, size(), size()};
    }
    [[nodiscard]] MatrixView Noise(double* numbers) const {
      return {numbers + offset + size() * size(), size(), size()};
    }
  };
  struct Place {
    std::size_t block = SIZE_MAX;
    Index within = 0;
  };

  std::vector<Block> blocks;
  std::vector<Place> places;  // For each state.
  Index size;
};

// Fills `numbers` for a move from `from`. Returns false if the move is so long that dense steps are
// quicker, or if the dynamics are singular at its start. Otherwise it throws as Integrate does.
bool FindBlockTransition(const Model& model, const SparsePattern& pattern,
                         const BlockLayout& layout, const Motion& motion, const Moments& from,
                         VectorView& numbers);

}  // namespace kalmand
