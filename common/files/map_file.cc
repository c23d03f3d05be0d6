#include "common/files/map_file.h"

#include <charconv>
#include <cmath>
#include <numeric>
#include <optional>
#include <regex>

#include "common/files/csv.h"
#include "common/files/image.h"
#include "common/files/yaml_document.h"
#include "core/base/text.h"
#include "core/model/occupancy.h"
#include "kalmand/error.h"

namespace kalmand {
namespace {

template <typename Type>
Type Setting(const YAML::Node& settings, const char* key, const char* kind) try {
  return settings[key].as<Type>();
} catch (const YAML::Exception&) {
  Reject(key, settings.IsMap() && settings[key] ? std::string("must be ") + kind : "missing");
}

void ReadMap(const YAML::Node& settings, const std::filesystem::path& folder, v1::Map& map) {
  const auto origin = Setting<std::vector<double>>(settings, "origin", "[x, y, yaw]");
  if (origin.size() != 3) Reject("origin", "must be [x, y, yaw]");
  map.set_origin_x(origin[0]);
  map.set_origin_y(origin[1]);
  map.set_origin_yaw(origin[2]);
  map.set_resolution(Setting<double>(settings, "resolution", "a number"));
  const auto occupied = Setting<double>(settings, "occupied_thresh", "a number");
  const auto free = Setting<double>(settings, "free_thresh", "a number");
  const auto text_of = [&](const char* key) {
    return settings[key] ? Setting<std::string>(settings, key, "one word") : "";
  };
  std::string mode = text_of("mode");
  for (char& letter : mode)
    letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  if (!mode.empty() && mode != "trinary" && mode != "scale" && mode != "raw")
    Reject("mode", "must be trinary, scale or raw, not " + Quoted(text_of("mode")));
  const bool raw = mode == "raw";
  const bool negate = text_of("negate") == "1" || (settings["negate"] && text_of("negate") != "0" &&
                                                   Setting<bool>(settings, "negate", "0 or 1"));

  const Image image = ReadImage(folder / Setting<std::string>(settings, "image", "a file's name"));
  std::vector<std::uint8_t> cells;
  cells.reserve(image.brightness.size());
  for (std::size_t end = image.brightness.size(); end > 0; end -= image.width) {
    for (std::size_t i = end - image.width; i < end; ++i) {
      const double brightness = image.brightness[i];
      const bool is_see_through = !raw && !image.is_opaque.empty() && !image.is_opaque[i];
      // A raw pixel is a percentage, and above 100 it is unknown.
      const double chance = raw ? brightness * 2.55 : negate ? brightness : 1 - brightness;
      cells.push_back(chance > 1.001 || is_see_through ? Occupancy::kUnknown
                      : chance > occupied              ? Occupancy::kOccupied
                      : chance < free                  ? Occupancy::kFree
                                                       : Occupancy::kUnknown);
    }
  }
  Occupancy::Pack(cells, image.width, map);
}

std::optional<double> NumberIn(const std::string& cell) {
  double number = 0;
  const char* const last = cell.data() + cell.size();
  const auto [end, error] =
      std::from_chars(cell.data() + (cell.starts_with('+') ? 1 : 0), last, number);
  return error == std::errc() && end == last ? std::optional(number) : std::nullopt;
}

// Between semicolons, a comma is decimal.
std::string WithPoint(std::string cell, const CsvReader& csv) {
  if (csv.separator() == ';') std::ranges::replace(cell, ',', '.');
  return cell;
}

// The key's and then the values'. Names decide if there are an x and a y, and otherwise the order.
std::vector<std::size_t> UsedColumns(std::vector<std::string> header) {
  for (std::string& name : header) {
    std::ranges::transform(name, name.begin(),
                           [](unsigned char c) { return static_cast<char>(std::tolower(c)); });
  }
  const auto place_of = [&](const char* name) {
    return static_cast<std::size_t>(std::ranges::find(header, name) - header.begin());
  };
  std::vector<std::size_t> used;
  if (place_of("x") < header.size() && place_of("y") < header.size()) {
    for (const char* name : {"w", "x", "y", "z"}) {
      if (place_of(name) < header.size()) used.push_back(place_of(name));
    }
  }
  std::size_t key = std::min(place_of("id"), place_of("key"));
  if (key == header.size()) {
    for (key = 0; key + 1 < header.size() && std::ranges::count(used, key) > 0;) ++key;
  }
  if (used.empty()) {
    used.resize(header.size());
    std::iota(used.begin(), used.end(), 0);
  }
  std::erase(used, key);
  used.insert(used.begin(), key);
  return used;
}

}  // namespace

void ReadMapFile(const std::filesystem::path& path, v1::Map& map) {
  TextFile file(path);
  const YAML::Node settings = LoadYaml(file.ReadRest(), file.name());
  map.clear_file();
  map.clear_rows();
  try {
    ReadMap(settings, path.parent_path(), map);
  } catch (const YAML::Exception& error) {
    Reject(file.name() + ":" + std::to_string(error.mark.line + 1), Printable(error.msg));
  } catch (const Error& error) {
    Reject(file.name(), error.what());
  }
}

void ReadTableFile(const std::filesystem::path& path, v1::Table& table) {
  static const std::regex kTableColumn("id|key|[wxyz]", std::regex::icase);
  CsvReader csv(path);
  table.clear_file();
  table.clear_rows();
  csv.SeekHeader([](const std::string& name) {
    return name.size() <= 3 && std::regex_match(name, kTableColumn);
  });
  std::vector<std::string> header;
  if (!csv.Read(header) || header.size() < 2 || header[0].empty() || NumberIn(header[0])) {
    Reject(csv.file().name(), "must begin with a header that names the key and then each value");
  }
  while (header.back().empty()) header.pop_back();
  const std::vector<std::size_t> used = UsedColumns(header);
  for (std::vector<std::string> cells; csv.Read(cells);) {
    while (cells.size() > header.size() && cells.back().empty()) cells.pop_back();
    if (cells.size() != header.size()) {
      Reject(csv.place(), "has " + Counted(cells.size(), "cell") + ", but the header has " +
                              std::to_string(header.size()));
    }
    v1::Table::Row& row = *table.add_rows();
    for (const std::size_t column : used) {
      const std::optional<double> number = NumberIn(WithPoint(cells[column], csv));
      if (!number || !std::isfinite(*number)) {
        Reject(csv.place(), Quoted(cells[column]) + " in column " + Quoted(header[column]) +
                                " is not a finite number");
      }
      column == used.front() ? row.set_key(*number) : row.add_values(*number);
    }
  }
}

}  // namespace kalmand
