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

std::size_t CountColumns(const JointCovariance::Change& change) {
  return static_cast<std::size_t>(change.columns.cols() + change.removed.cols() +
                                  change.shift.cols() + change.added.cols());
}

// Calls `act` with each sign and factor by which the covariance gains sign factor factor'.
template <typename Act>
void ForEachTerm(const JointCovariance::Change& change, const Act& act) {
  if (change.removed.cols() > 0) act(-1, change.removed);
  if (change.added.cols() > 0) act(1, change.added);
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
  if (size_ > settled_.covariance.rows()) {
    const Index room = size_ + size_ / 8;
    EditSettled().covariance.conservativeResizeLike(Matrix::Zero(room, room));
    settled_.shift.conservativeResizeLike(Vector::Zero(room));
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
  for (Dense* const dense : {&settled_, recent_ ? &*recent_ : &settled_}) {
    clear(dense->covariance);
    clear(dense->shift);
    dense->covariance.middleCols(block.first, block.size).setZero();
  }
  for (Change& change : changes_) {
    clear(change.columns);
    clear(change.removed);
    clear(change.shift);
    clear(change.added);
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
  const Dense& dense = recent_ ? *recent_ : settled_;
  const auto none = changes_.rend() - static_cast<std::ptrdiff_t>(dense.count - settled_.count);
  const auto last = std::find_if(changes_.rbegin(), none, rewrites);
  Part part{Vector::Zero(block.size), Matrix::Zero(rows.size, block.size)};
  if (last == none) {
    part.shift = dense.shift.segment(block.first, block.size);
    part.covariance = dense.covariance.block(rows.first, block.first, rows.size, block.size);
  } else {
    ForEachRewritten(*last, [&](const Block& other, const auto& columns) {
      if (other.first == block.first)
        part.covariance.topRows(rows_in(columns).rows()) = rows_in(columns);
    });
  }
  for (auto change = last.base(); change != changes_.end(); ++change) {
    if (block.first >= change->columns.rows()) continue;
    ForEachTerm(*change, [&](double sign, const Matrix& factor) {
      AddProduct(part.covariance.topRows(rows_in(factor).rows()), sign, rows_in(factor),
                 factor.middleRows(block.first, block.size));
    });
    if (change->shift.size() > 0) part.shift += change->shift.segment(block.first, block.size);
    if (rows.size == block.size) continue;
    ForEachRewritten(*change, [&](const Block& other, const auto& columns) {
      part.covariance.middleRows(other.first, other.size) =
          columns.middleRows(block.first, block.size).transpose();
    });
  }
  return part;
}

void JointCovariance::Append(Change change) {
  columns_ += CountColumns(change);
  changes_.push_back(std::move(change));
}

void JointCovariance::Truncate(std::size_t end) {
  rewound_ = std::max(rewound_, static_cast<double>(this->end() - end));
  if (recent_ && recent_->count > end) recent_.reset();
  for (; this->end() > end; changes_.pop_back()) columns_ -= CountColumns(changes_.back());
}

void JointCovariance::Settle(std::size_t end) {
  const std::size_t count = end - settled_.count;
  Advance(settled_, end);
  for (std::size_t i = 0; i < count; ++i, changes_.pop_front())
    columns_ -= CountColumns(changes_.front());
  if (recent_ && recent_->count <= end) recent_.reset();
}

void JointCovariance::ShortenReads() {
  constexpr double kFading = 0.9995;  // At each call.
  constexpr std::size_t kFewChanges = 16;
  const std::size_t lag = static_cast<std::size_t>(1.25 * (rewound_ *= kFading)) + kFewChanges;
  if (!recent_ && changes_.size() > 2 * lag) recent_ = settled_;
  if (recent_ && changes_.size() > lag) Advance(*recent_, end() - lag);
}

void JointCovariance::Advance(Dense& dense, std::size_t end) const {
  for (auto change = changes_.begin() + static_cast<std::ptrdiff_t>(dense.count - settled_.count);
       dense.count < end; ++dense.count, ++change) {
    const Index n = change->columns.rows();
    ForEachTerm(*change, [&](double sign, const Matrix& factor) {
      AddProduct(dense.covariance.topLeftCorner(n, n), sign, factor, factor);
    });
    if (change->shift.size() > 0) dense.shift.head(n) += change->shift;
    ForEachRewritten(*change, [&](const Block& block, const auto& columns) {
      dense.covariance.block(0, block.first, n, block.size) = columns;
      dense.covariance.block(block.first, 0, block.size, n) = columns.transpose();
      dense.shift.segment(block.first, block.size).setZero();
    });
  }
}

}  // namespace kalmand
