#include "core/group/joint_covariance.h"

#include <algorithm>

#include "core/simd/sparse_product.h"

namespace kalmand {
namespace {

// In place of Block::first, in a change whose block has been removed.
constexpr Index kGone = -1;

// sum += sign tall wide'
void AddProduct(MatrixRef sum, double sign, ConstMatrixRef tall, ConstMatrixRef wide) {
  constexpr auto kBand = static_cast<Index>(simd::SparseRows::kBand);
  thread_local simd::SparseRows factors;
  factors.rows = RowsOf(wide);
  factors.ends.clear();
  factors.columns.clear();
  factors.values.clear();
  for (Index first = 0; first < wide.rows(); first += kBand) {
    for (Index k = 0; k < wide.cols(); ++k) {
      factors.columns.push_back(static_cast<std::uint32_t>(k));
      for (Index i = first; i < first + kBand; ++i)
        factors.values.push_back(i < wide.rows() ? sign * wide(i, k) : 0);
    }
    factors.ends.push_back(static_cast<std::uint32_t>(factors.columns.size()));
  }
  simd::Multiply(factors, {tall.data(), static_cast<std::size_t>(tall.outerStride())},
                 static_cast<std::size_t>(tall.cols()), RowsOf(tall), simd::Into::kSum,
                 {sum.data(), static_cast<std::size_t>(sum.outerStride())});
}

std::size_t BytesOf(const JointCovariance::Change& change) {
  return sizeof(double) * static_cast<std::size_t>(change.columns.size() + change.removed.size() +
                                                   change.shift.size());
}

// Calls `act` with each block that the change rewrites, and that block's new columns.
template <typename Act>
void ForEachRewritten(const JointCovariance::Change& change, const Act& act) {
  for (Index column = 0; const Block& block : change.blocks) {
    if (block.first != kGone) act(block, change.columns.middleCols(column, block.size));
    column += block.size;
  }
}

}  // namespace

Matrix TimesTransposed(ConstMatrixRef tall, ConstMatrixRef wide) {
  Matrix product = Matrix::Zero(tall.rows(), wide.rows());
  if (product.size() > 0 && tall.cols() > 0) AddProduct(product, 1, tall, wide);
  return product;
}

Block JointCovariance::Add(Index size) {
  // A gap is used only where every change has all of it.
  Index shortest = size_;
  for (const Change& change : changes_) shortest = std::min(shortest, change.columns.rows());
  const auto end = is_used_.begin() + shortest;
  const auto gap = std::search_n(is_used_.begin(), end, size, false);
  const Block block{gap == end ? size_ : gap - is_used_.begin(), size};
  size_ = std::max(size_, block.first + size);
  if (size_ > settled_.rows()) {
    const Index room = size_ + size_ / 8;
    settled_.conservativeResizeLike(Matrix::Zero(room, room));
    shift_.conservativeResizeLike(Vector::Zero(room));
  }
  is_used_.resize(static_cast<std::size_t>(size_));
  std::fill_n(is_used_.begin() + block.first, size, true);
  states_ += static_cast<std::size_t>(size);
  return block;
}

void JointCovariance::Remove(Block block) {
  const auto clear = [&](auto& numbers) {
    if (block.first < numbers.rows()) numbers.middleRows(block.first, block.size).setZero();
  };
  clear(settled_);
  clear(shift_);
  settled_.middleCols(block.first, block.size).setZero();
  for (Change& change : changes_) {
    clear(change.columns);
    clear(change.removed);
    clear(change.shift);
    for (Block& rewritten : change.blocks) {
      if (rewritten.first == block.first) rewritten.first = kGone;
    }
  }
  std::fill_n(is_used_.begin() + block.first, block.size, false);
  states_ -= static_cast<std::size_t>(block.size);
}

JointCovariance::Part JointCovariance::Read(Block block, Block rows) const {
  const auto rows_in = [&](const auto& numbers) {
    return numbers.middleRows(rows.first, std::min(rows.size, numbers.rows() - rows.first));
  };
  const auto rewrites = [&](const Change& change) {
    return std::ranges::find(change.blocks, block.first, &Block::first) != change.blocks.end();
  };
  const auto last = std::find_if(changes_.rbegin(), changes_.rend(), rewrites);
  Part part{Vector::Zero(block.size), Matrix::Zero(rows.size, block.size)};
  if (last == changes_.rend()) {
    part.shift = shift_.segment(block.first, block.size);
    part.covariance = settled_.block(rows.first, block.first, rows.size, block.size);
  } else {
    ForEachRewritten(*last, [&](const Block& other, const auto& columns) {
      if (other.first == block.first)
        part.covariance.topRows(rows_in(columns).rows()) = rows_in(columns);
    });
  }
  for (auto change = last.base(); change != changes_.end(); ++change) {
    if (block.first >= change->columns.rows()) continue;
    if (change->removed.cols() > 0) {
      const auto removed = rows_in(change->removed);
      AddProduct(part.covariance.topRows(removed.rows()), -1, removed,
                 change->removed.middleRows(block.first, block.size));
      part.shift += change->shift.segment(block.first, block.size);
    }
    if (rows.size == block.size) continue;
    ForEachRewritten(*change, [&](const Block& other, const auto& columns) {
      part.covariance.middleRows(other.first, other.size) =
          columns.middleRows(block.first, block.size).transpose();
    });
  }
  return part;
}

void JointCovariance::Append(Change change) {
  bytes_ += BytesOf(change);
  changes_.push_back(std::move(change));
}

void JointCovariance::Truncate(std::size_t end) {
  for (; this->end() > end; changes_.pop_back()) bytes_ -= BytesOf(changes_.back());
}

void JointCovariance::Settle(std::size_t end) {
  for (; settled_count_ < end; ++settled_count_) {
    const Change& change = changes_.front();
    const Index n = change.columns.rows();
    if (change.removed.cols() > 0) {
      AddProduct(settled_.topLeftCorner(n, n), -1, change.removed, change.removed);
      shift_.head(n) += change.shift;
    }
    ForEachRewritten(change, [&](const Block& block, const auto& columns) {
      settled_.block(0, block.first, n, block.size) = columns;
      settled_.block(block.first, 0, block.size, n) = columns.transpose();
      shift_.segment(block.first, block.size).setZero();
    });
    bytes_ -= BytesOf(change);
    changes_.pop_front();
  }
}

}  // namespace kalmand
