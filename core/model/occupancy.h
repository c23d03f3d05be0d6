// Maps for localisation. Clearance is the exact Euclidean distance transform between cells' centres
// (Felzenszwalb and Huttenlocher), interpolated bilinearly. An unknown cell is neither an obstacle
// nor free.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "core/expression/lookup.h"

namespace kalmand {

namespace v1 {
class Map;
}

// An occupancy grid, with each cell's distance from the nearest obstacle. Immutable.
class Occupancy {
 public:
  enum Cell : std::uint8_t { kFree, kOccupied, kUnknown };

  static constexpr std::size_t kMostCells = 25'000'000;

  // Equal maps give the same object, for as long as any model holds it. Throws Error for a bad one.
  // Thread-safe.
  static std::shared_ptr<const Occupancy> Share(const v1::Map& spec, const std::string& field);

  // Rows go up from the origin. Sets the message's width, height and cells.
  static void Pack(const std::vector<std::uint8_t>& cells, std::size_t width, v1::Map& spec);

  Occupancy(const v1::Map& spec, const std::string& field);

  // Metres, between cells' centres. It goes on growing beyond the edge.
  [[nodiscard]] double Clearance(double x, double y) const;
  [[nodiscard]] bool IsFree(double x, double y) const;

  [[nodiscard]] double resolution() const { return resolution_; }
  [[nodiscard]] std::size_t free_count() const { return free_.size(); }
  // A place in one of the free cells; `across` and `up` are from 0 to 1.
  [[nodiscard]] std::array<double, 2> FreePoint(std::size_t index, double across, double up) const;

 private:
  void Unpack(const v1::Map& spec, const std::string& field);
  void Draw(const v1::Map& spec, const std::string& field);
  void FindClearances();
  // In cells from the origin.
  [[nodiscard]] std::array<double, 2> PlaceOf(double x, double y) const;

  double resolution_;
  double origin_x_;
  double origin_y_;
  double cosine_;
  double sine_;
  std::size_t width_ = 0;
  std::size_t height_ = 0;
  std::vector<std::uint8_t> cells_;
  std::vector<float> clearances_;
  std::vector<std::uint32_t> free_;
};

LookupPtr ClearanceLookup(std::shared_ptr<const Occupancy> map);
LookupPtr IsFreeLookup(std::shared_ptr<const Occupancy> map);

}  // namespace kalmand
