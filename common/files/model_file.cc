#include "kalmand/model_file.h"

#include "common/files/map_file.h"
#include "common/files/text_file.h"
#include "common/files/text_format.h"
#include "common/files/yaml_format.h"

namespace kalmand {

v1::Model ParseModel(std::string_view text, std::string_view source) {
  v1::Model model;
  (IsYamlOrJson(source) ? ParseYaml : ParseText)(text, source, model);
  return model;
}

void ReadFilesOf(v1::Model& model, const std::string& path) {
  const std::filesystem::path folder = std::filesystem::path(path).parent_path();
  for (v1::Table& table : *model.mutable_tables()) {
    if (!table.file().empty()) ReadTableFile(folder / table.file(), table);
  }
  for (v1::Map& map : *model.mutable_maps()) {
    if (!map.file().empty()) ReadMapFile(folder / map.file(), map);
  }
}

v1::Model LoadModel(const std::string& path) {
  TextFile file(path);
  v1::Model model = ParseModel(file.ReadRest(), file.name());
  ReadFilesOf(model, path);
  return model;
}

v1::Map LoadMap(const std::string& name, const std::string& path) {
  v1::Map map;
  map.set_name(name);
  ReadMapFile(path, map);
  return map;
}

}  // namespace kalmand
