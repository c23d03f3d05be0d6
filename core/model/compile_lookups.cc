#include <unordered_map>

#include "core/base/work.h"
#include "core/model/compile.h"
#include "core/model/function_builder.h"
#include "core/model/occupancy.h"

namespace kalmand {
namespace {

// One column of a table. NaN for a key that it lacks.
class ColumnLookup final : public Lookup {
 public:
  explicit ColumnLookup(std::unordered_map<double, double> values) : values_(std::move(values)) {}

  void AtEach(const double* keys, const double* /*unused*/, double* results,
              std::size_t count) const override {
    for (std::size_t i = 0; i < count; ++i) {
      const auto found = values_.find(keys[i]);
      results[i] = found == values_.end() ? kNaN : found->second;
    }
  }

 private:
  std::unordered_map<double, double> values_;
};

std::vector<LookupPtr> ReadColumns(const v1::Table& table, const std::string& field) {
  if (!table.file().empty()) {
    Reject(field + ".file", "a server reads no files for a client; load the model with LoadModel");
  }
  if (table.rows().empty()) Reject(field + ".rows", "missing");
  const std::size_t width = View(table.rows(0).values()).size();
  std::vector<std::unordered_map<double, double>> columns(width);
  for (std::size_t i = 0; const v1::Table::Row& row : table.rows()) {
    const std::string place = Indexed(field + ".rows", i++);
    if (width == 0 || width > kLongestVector || View(row.values()).size() != width) {
      Reject(place + ".values", "must be from 1 to 4 numbers, and as many in every row");
    }
    for (std::size_t j = 0; j < width; ++j) {
      if (!columns[j]
               .emplace(Finite(row.key(), place), Finite(View(row.values())[j], place))
               .second) {
        Reject(place + ".key", Exact(row.key()) + " is used twice");
      }
    }
  }
  std::vector<LookupPtr> lookups;
  lookups.reserve(width);
  for (auto& column : columns) lookups.push_back(std::make_shared<ColumnLookup>(std::move(column)));
  return lookups;
}

}  // namespace

void CompileLookups(const v1::Model& spec, Model& model) {
  constexpr std::size_t kMostMaps = 8;
  CheckAtMost(static_cast<std::size_t>(spec.tables_size()), kMaxItems, "tables");
  CheckAtMost(static_cast<std::size_t>(spec.maps_size()), kMostMaps, "maps");
  Scope taken;
  auto& tables = model.lookups["lookup"];
  auto& clearances = model.lookups["clearance"];
  auto& freedoms = model.lookups["is_free"];
  for (const v1::Table& table : spec.tables()) {
    const std::string field = Indexed("tables", tables.size());
    Declare(table.name(), field + ".name", Graph::kZero, taken);
    tables[table.name()] = ReadColumns(table, field);
  }
  for (const v1::Map& map : spec.maps()) {
    const std::string field = Indexed("maps", model.maps.size());
    Declare(map.name(), field + ".name", Graph::kZero, taken);
    // Here, so that a map that is shared already costs the same. Too large a one is refused below.
    const std::size_t cells = std::size_t{map.width()} * map.height();
    if (cells <= Occupancy::kMostCells) WorkLimit::Spend(80 * static_cast<double>(cells));
    const auto shared = model.maps[map.name()] = Occupancy::Share(map, field);
    clearances[map.name()] = {ClearanceLookup(shared)};
    freedoms[map.name()] = {IsFreeLookup(shared)};
  }
}

}  // namespace kalmand
