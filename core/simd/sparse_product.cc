// Highway includes this file once for each instruction set, and picks among them at run time.
#include "core/simd/sparse_product.h"

#include <algorithm>

#include "core/base/buffer.h"

#include "core/simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/simd/sparse_product.cc"
#include <hwy/foreach_target.h>
// In this order.
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace kalmand::simd::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
constexpr std::size_t kBand = SparseRows::kBand;
using Wide = hn::ScalableTag<double>;
// The band's twelve sums and three loads fit in 16 registers.
constexpr std::size_t kVectorsInStrip = 3;
constexpr std::size_t kLanes = hn::MaxLanes(Wide());
constexpr std::size_t kStrip = kVectorsInStrip * kLanes;

// One band of the product, for `Count` vectors from the first column.
template <typename Tag, std::size_t Count>
HWY_INLINE void MultiplyBlock(const SparseRows& a, std::size_t band, Rows<const double> b,
                              bool adds, Rows<double> product) {
  constexpr Tag kTag;
  constexpr std::size_t kWidth = hn::MaxLanes(kTag);
  const std::size_t rows = std::min(kBand, a.rows - band * kBand);
  const auto place = [&](std::size_t k) {
    return product.first + (band * kBand + k / Count) * product.stride + k % Count * kWidth;
  };
  hn::Vec<Tag> sums[kBand * Count];  // NOLINT(modernize-avoid-c-arrays): they must be registers.
#pragma GCC unroll 12
  for (std::size_t k = 0; k < kBand * Count; ++k)
    sums[k] = adds && k / Count < rows ? hn::LoadU(kTag, place(k)) : hn::Zero(kTag);
  const std::size_t first = band == 0 ? 0 : a.ends[band - 1];
  const double* factors = a.values.data() + first * kBand;
  for (const std::uint32_t column : std::span(a.columns).subspan(first, a.ends[band] - first)) {
    const double* const row = b.first + column * b.stride;
#pragma GCC unroll 12
    for (std::size_t k = 0; k < kBand * Count; ++k) {
      sums[k] = hn::MulAdd(hn::Set(kTag, factors[k / Count]),
                           hn::LoadU(kTag, row + k % Count * kWidth), sums[k]);
    }
    factors += kBand;
  }
#pragma GCC unroll 12
  for (std::size_t k = 0; k < kBand * Count; ++k) {
    if (k / Count < rows) hn::StoreU(sums[k], kTag, place(k));
  }
}

void MultiplyBand(const SparseRows& a, std::size_t band, Rows<const double> b, std::size_t columns,
                  bool adds, Rows<double> product) {
  const auto skip = [&](std::size_t done) {
    b.first += done;
    product.first += done;
    columns -= done;
  };
  // One vector alone waits for its own sums, so four go as two and two.
  for (; columns >= kStrip && columns / kLanes != 4; skip(kStrip))
    MultiplyBlock<Wide, kVectorsInStrip>(a, band, b, adds, product);
  for (; columns >= 2 * kLanes; skip(2 * kLanes)) MultiplyBlock<Wide, 2>(a, band, b, adds, product);
  for (; columns >= kLanes; skip(kLanes)) MultiplyBlock<Wide, 1>(a, band, b, adds, product);
  for (; columns > 0; skip(1))
    MultiplyBlock<hn::CappedTag<double, 1>, 1>(a, band, b, adds, product);
}

}  // namespace

void MultiplyRows(const SparseRows& a, Rows<const double> b, std::size_t b_rows,
                  std::size_t columns, Into into, Rows<double> product) {
  // Where many bands read each row of a large b, a strip of it is copied to stay in the cache.
  constexpr std::size_t kManyReads = 8;
  constexpr std::size_t kCachedNumbers = 4096;
  const bool adds = into == Into::kSum;
  if (a.columns.size() < kManyReads * b_rows || b_rows * columns <= kCachedNumbers) {
    for (std::size_t band = 0; band < a.ends.size(); ++band) {
      const std::size_t first = into == Into::kTriangle ? band * kBand : 0;
      MultiplyBand(a, band, {b.first + first, b.stride}, columns - first, adds,
                   {product.first + first, product.stride});
    }
    return;
  }
  Buffer strip(b_rows * kStrip);
  for (std::size_t first = 0; first < columns; first += kStrip) {
    const std::size_t width = std::min(kStrip, columns - first);
    for (std::size_t row = 0; row < b_rows; ++row)
      std::copy_n(b.first + row * b.stride + first, width, &strip.span()[row * kStrip]);
    const std::size_t rows = into == Into::kTriangle ? first + width : a.rows;
    for (std::size_t band = 0; band * kBand < rows; ++band)
      MultiplyBand(a, band, {strip.span().data(), kStrip}, width, adds,
                   {product.first + first, product.stride});
  }
}

}  // namespace kalmand::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace kalmand::simd {

HWY_EXPORT(MultiplyRows);
void Multiply(const SparseRows& a, Rows<const double> b, std::size_t b_rows, std::size_t columns,
              Into into, Rows<double> product) {
  HWY_DYNAMIC_DISPATCH(MultiplyRows)(a, b, b_rows, columns, into, product);
}

}  // namespace kalmand::simd
#endif
