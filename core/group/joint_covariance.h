// The covariance of all a group's states, in blocks: one for each member and each feature. It is a
// settled matrix and a list of later changes, which are never edited. So going back in time is
// dropping some changes, reading a block costs time linear in the number of states, and only
// settling a change costs its square.
//
// Every entry takes the same operations in the same order, whether it is read or settled and
// wherever its blocks lie. So the bits depend on the changes alone.
#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "core/linear_algebra/matrix.h"

namespace kalmand {

struct Block {
  Index first = 0;
  Index size = 0;
};

// Not thread-safe.
class JointCovariance {
 public:
  // The covariance loses removed removed' and gains added added', and the mean gains `shift`. Then
  // the blocks get new columns, and a shift of 0. States that came later than the change are not in
  // it.
  struct Change {
    std::vector<Block> blocks;
    Matrix columns;
    Matrix removed = {};
    Vector shift = {};
    Matrix added = {};
  };

  struct Part {
    Vector shift;       // What the block's mean has gained since a change last rewrote it.
    Matrix covariance;  // With every state, or with itself.
  };

  // Its covariances are 0.
  Block Add(Index size);
  // Marginalises it out.
  void Remove(Block block);
  [[nodiscard]] std::size_t states() const { return states_; }

  [[nodiscard]] Part Columns(Block block) const { return Read(block, {0, size_}); }
  [[nodiscard]] Part Marginal(Block block) const { return Read(block, block); }

  // Changes are numbered from the group's first.
  [[nodiscard]] std::size_t end() const { return settled_.count + changes_.size(); }
  void Append(Change change);
  void Truncate(std::size_t end);
  void Settle(std::size_t end);
  [[nodiscard]] std::size_t unsettled_bytes() const { return sizeof(double) * columns_ * states_; }

  // Keeps a second matrix just behind the changes that are being taken back lately, so that a read
  // goes through those alone. It changes no result.
  void ShortenReads();

  // The matrix after some number of changes. It has room for more states.
  struct Dense {
    Matrix covariance;
    Vector shift;
    std::size_t count = 0;
  };
  [[nodiscard]] const Dense& settled() const { return settled_; }
  // For a new block, and for snapshots.
  Dense& EditSettled() {
    recent_.reset();
    return settled_;
  }

 private:
  [[nodiscard]] Part Read(Block block, Block rows) const;

  void Advance(Dense& dense, std::size_t end) const;

  Dense settled_;
  std::optional<Dense> recent_;
  double rewound_ = 0;  // About the most changes that one Truncate has dropped lately.
  Index size_ = 0;
  std::vector<bool> is_used_;
  std::size_t states_ = 0;
  std::deque<Change> changes_;
  std::size_t columns_ = 0;  // In those.
};

// tall wide', with the same operations for each entry wherever it lies.
Matrix TimesTransposed(ConstMatrixRef tall, ConstMatrixRef wide);

}  // namespace kalmand
