#include "core/model/occupancy.h"

#include <zlib.h>

#include <mutex>

#include "core/base/operation.h"
#include "core/base/text.h"
#include "core/model/fields.h"
#include "kalmand/v1/model.pb.h"

namespace kalmand {
namespace {

// Felzenszwalb and Huttenlocher's transform along a line: each value becomes the least, over all
// the others, of that value plus its distance squared.
void LowerEnvelope(std::vector<double>& squares) {
  struct Parabola {
    double place;
    double height;
    double from;  // It is the lowest from here on.
  };
  std::vector<Parabola> lowest;
  for (double place = 0; const double height : squares) {
    double from = -HUGE_VAL;
    for (; !lowest.empty(); lowest.pop_back()) {
      const Parabola& last = lowest.back();
      from = ((height - last.height) / (place - last.place) + place + last.place) / 2;
      if (from > last.from) break;
    }
    lowest.push_back({place++, height, from});
  }
  auto parabola = lowest.begin();
  for (double place = 0; double& square : squares) {
    while (parabola + 1 != lowest.end() && parabola[1].from < place) ++parabola;
    square = parabola->height + std::pow(place++ - parabola->place, 2);
  }
}

template <bool IsClearance>
class MapLookup final : public Lookup {
 public:
  explicit MapLookup(std::shared_ptr<const Occupancy> map) : map_(std::move(map)) {}

  void AtEach(const double* x, const double* y, double* results, std::size_t count) const override {
    for (std::size_t i = 0; i < count; ++i) {
      if (!std::isfinite(x[i] + y[i])) {
        results[i] = kNaN;
      } else {
        results[i] = IsClearance ? map_->Clearance(x[i], y[i]) : map_->IsFree(x[i], y[i]) ? 1 : 0;
      }
    }
  }

  [[nodiscard]] double spacing() const override { return IsClearance ? map_->resolution() / 2 : 0; }

 private:
  std::shared_ptr<const Occupancy> map_;
};

}  // namespace

std::shared_ptr<const Occupancy> Occupancy::Share(const v1::Map& spec, const std::string& field) {
  static std::mutex mutex;
  static std::map<std::string, std::weak_ptr<const Occupancy>> held;
  v1::Map content = spec;
  content.clear_name();
  const std::string key = content.SerializeAsString();
  {
    const std::scoped_lock lock(mutex);
    std::erase_if(held, [](const auto& entry) { return entry.second.expired(); });
    if (auto map = held[key].lock()) return map;
  }
  auto made = std::make_shared<const Occupancy>(spec, field);
  const std::scoped_lock lock(mutex);
  if (auto rival = held[key].lock()) return rival;
  held[key] = made;
  return made;
}

void Occupancy::Pack(const std::vector<std::uint8_t>& cells, std::size_t width, v1::Map& spec) {
  uLongf size = compressBound(cells.size());
  std::string& packed = *spec.mutable_cells();
  packed.resize(size);
  if (compress(reinterpret_cast<Bytef*>(packed.data()), &size, cells.data(), cells.size()) !=
      Z_OK) {
    throw std::bad_alloc();
  }
  packed.resize(size);
  spec.set_width(static_cast<std::uint32_t>(width));
  spec.set_height(static_cast<std::uint32_t>(cells.size() / width));
}

Occupancy::Occupancy(const v1::Map& spec, const std::string& field)
    : resolution_(spec.resolution()),
      origin_x_(Finite(spec.origin_x(), field + ".origin_x")),
      origin_y_(Finite(spec.origin_y(), field + ".origin_y")),
      cosine_(std::cos(Finite(spec.origin_yaw(), field + ".origin_yaw"))),
      sine_(std::sin(spec.origin_yaw())) {
  if (!spec.file().empty()) {
    Reject(field + ".file", "a server reads no files for a client; load the model with LoadModel");
  }
  Positive(resolution_, field + ".resolution");
  if (spec.rows().empty() == spec.cells().empty()) Reject(field, "needs a file, rows or cells");
  spec.rows().empty() ? Unpack(spec, field) : Draw(spec, field);
  for (std::size_t cell = 0; cell < cells_.size(); ++cell) {
    if (cells_[cell] == kFree) free_.push_back(static_cast<std::uint32_t>(cell));
  }
  FindClearances();
}

void Occupancy::Unpack(const v1::Map& spec, const std::string& field) {
  width_ = spec.width();
  height_ = spec.height();
  CheckAtMost(width_ * height_, kMostCells, field + ".cells");
  cells_.resize(width_ * height_);
  uLongf size = cells_.size();
  const auto* const packed = reinterpret_cast<const Bytef*>(spec.cells().data());
  if (size == 0 || uncompress(cells_.data(), &size, packed, spec.cells().size()) != Z_OK ||
      size != cells_.size() || std::ranges::max(cells_) > kUnknown) {
    Reject(field + ".cells", "must be zlib's compression of width times height bytes of 0, 1 or 2");
  }
}

void Occupancy::Draw(const v1::Map& spec, const std::string& field) {
  width_ = spec.rows(0).size();
  height_ = static_cast<std::size_t>(spec.rows_size());
  for (std::size_t i = height_; i-- > 0;) {
    const std::string& row = spec.rows(static_cast<int>(i));
    if (row.empty() || row.size() != width_ || row.find_first_not_of(".#?") != std::string::npos) {
      Reject(Indexed(field + ".rows", i),
             "must be as long as the others, and only '.', '#' and '?'");
    }
    for (const char cell : row)
      cells_.push_back(cell == '.' ? kFree : cell == '#' ? kOccupied : kUnknown);
  }
  CheckAtMost(cells_.size(), kMostCells, field + ".rows");
}

void Occupancy::FindClearances() {
  const double far = std::pow(static_cast<double>(width_ + height_), 2);
  clearances_.resize(cells_.size());
  std::vector<double> line(height_);
  for (std::size_t x = 0; x < width_; ++x) {
    for (std::size_t y = 0; y < height_; ++y)
      line[y] = cells_[x + y * width_] == kOccupied ? 0 : far;
    LowerEnvelope(line);
    for (std::size_t y = 0; y < height_; ++y)
      clearances_[x + y * width_] = static_cast<float>(line[y]);
  }
  for (std::size_t y = 0; y < height_; ++y) {
    const std::span<float> row(&clearances_[y * width_], width_);
    line.assign(row.begin(), row.end());
    LowerEnvelope(line);
    std::ranges::transform(line, row.begin(),
                           [](double square) { return static_cast<float>(std::sqrt(square)); });
  }
}

std::array<double, 2> Occupancy::PlaceOf(double x, double y) const {
  const double east = (x - origin_x_) / resolution_;
  const double north = (y - origin_y_) / resolution_;
  return {cosine_ * east + sine_ * north, cosine_ * north - sine_ * east};
}

double Occupancy::Clearance(double x, double y) const {
  const auto [across, up] = PlaceOf(x, y);
  if (std::isnan(across + up)) return kNaN;
  const double u = std::clamp(across - 0.5, 0.0, static_cast<double>(width_ - 1));
  const double v = std::clamp(up - 0.5, 0.0, static_cast<double>(height_ - 1));
  const auto column = static_cast<std::uint32_t>(u);
  const auto row = static_cast<std::uint32_t>(v);
  const double right = u - column;
  const double above = v - row;
  const auto along = [&](const float* at) {
    return at[0] + right * (at[right > 0 ? 1 : 0] - at[0]);
  };
  const float* const corner = &clearances_[column + row * width_];
  const double below = along(corner);
  const double inside = below + above * (along(corner + (above > 0 ? width_ : 0)) - below);
  return resolution_ * (inside + std::abs(across - 0.5 - u) + std::abs(up - 0.5 - v));
}

bool Occupancy::IsFree(double x, double y) const {
  const auto [across, up] = PlaceOf(x, y);
  return across >= 0 && up >= 0 && across < static_cast<double>(width_) &&
         up < static_cast<double>(height_) &&
         cells_[static_cast<std::size_t>(across) + static_cast<std::size_t>(up) * width_] == kFree;
}

std::array<double, 2> Occupancy::FreePoint(std::size_t index, double across, double up) const {
  const std::size_t row = free_[index] / width_;
  const double u = resolution_ * (static_cast<double>(free_[index] % width_) + across);
  const double v = resolution_ * (static_cast<double>(row) + up);
  return {origin_x_ + cosine_ * u - sine_ * v, origin_y_ + sine_ * u + cosine_ * v};
}

LookupPtr ClearanceLookup(std::shared_ptr<const Occupancy> map) {
  return std::make_shared<MapLookup<true>>(std::move(map));
}

LookupPtr IsFreeLookup(std::shared_ptr<const Occupancy> map) {
  return std::make_shared<MapLookup<false>>(std::move(map));
}

}  // namespace kalmand
