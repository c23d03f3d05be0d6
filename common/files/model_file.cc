#include "kalmand/model_file.h"

#include "common/files/map_file.h"
#include "common/files/model_parts.h"
#include "common/files/model_reader.h"
#include "common/files/text_file.h"
#include "common/files/text_format.h"
#include "common/files/yaml_format.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

using Files = google::protobuf::Map<std::string, std::string>;

// An included file goes by its canonical path, so that it is read once however it is named.
void ReadNamedFiles(v1::Model& model, const std::filesystem::path& folder, Files& files) {
  for (v1::Table& table : *model.mutable_tables()) {
    if (!table.file().empty()) ReadTableFile(folder / table.file(), table);
  }
  for (v1::Map& map : *model.mutable_maps()) {
    if (!map.file().empty()) ReadMapFile(folder / map.file(), map);
  }
  for (std::string& name : *model.mutable_include()) {
    if (!NamesModelFile(name)) continue;
    const std::filesystem::path path = folder / name;
    TextFile file(path);
    std::error_code ignored;
    name = Printable(
        (std::filesystem::canonical(path.parent_path() / ".", ignored) / path.filename()).string());
    if (files.count(name) > 0) continue;
    files[name] = "";
    v1::Model part = ParseAsWritten(file.ReadRest(), file.name());
    ReadNamedFiles(part, path.parent_path(), files);
    files[name] = part.SerializeAsString();
  }
}

void IncludePartsOf(v1::Model& model, std::string_view source) try {
  IncludeParts(model);
} catch (const Error& error) {
  Reject(Printable(source), error.what());
}

}  // namespace

v1::Model ParseAsWritten(std::string_view text, std::string_view source) {
  v1::Model model;
  (IsYamlOrJson(source) ? ParseYaml : ParseText)(text, source, model);
  return model;
}

v1::Model ParseModel(std::string_view text, std::string_view source) {
  v1::Model model = ParseAsWritten(text, source);
  IncludePartsOf(model, source);
  return model;
}

void ReadFilesOf(v1::Model& model, const std::string& path) {
  ReadNamedFiles(model, std::filesystem::path(path).parent_path(), *model.mutable_included_files());
  IncludePartsOf(model, path);
}

v1::Model LoadModel(const std::string& path) {
  TextFile file(path);
  v1::Model model = ParseAsWritten(file.ReadRest(), file.name());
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
