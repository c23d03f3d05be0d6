#include "common/files/model_library.h"

#include <set>

#include "built_in_models.h"
#include "common/files/text_file.h"
#include "common/files/yaml_format.h"
#include "core/base/text.h"
#include "core/model/compile.h"
#include "kalmand/model_file.h"

namespace kalmand {
namespace {

// A map's YAML file may lie beside the model that uses it.
bool IsModelFile(const std::filesystem::path& path) {
  if (!IsYamlOrJson(path.string())) return path.extension() == ".txtpb";
  return ("\n" + TextFile(path).ReadRest()).find("\nimage:") == std::string::npos;
}

}  // namespace

ModelLibrary::ModelLibrary(const std::filesystem::path& directory) {
  for (const auto& [name, text] : kBuiltInModels) entries_[name] = {text, ParseModel(text, name)};
  if (directory.empty()) return;
  std::error_code error;
  std::set<std::string> names;
  for (const auto& file : std::filesystem::directory_iterator(directory, error)) {
    if (!IsModelFile(file.path())) continue;
    const std::string name = Printable(file.path().stem().string());
    if (!names.insert(name).second)
      Reject(Printable(directory.string()), "has two models named " + Quoted(name));
    const Entry& entry =
        entries_[name] = {TextFile(file.path()).ReadRest(), LoadModel(file.path())};
    try {
      CompileModel(entry.model);
    } catch (const Error& fault) {
      Reject(Printable(file.path().string()), fault.what());
    }
  }
  if (error) Reject(Printable(directory.string()), "cannot read it: " + error.message());
}

void ModelLibrary::List(const v1::ListModelsRequest& request,
                        v1::ListModelsResponse& response) const {
  const Entry* const wanted = request.name().empty() ? nullptr : &Find(request.name());
  for (const auto& [name, entry] : entries_) {
    if (wanted != nullptr ? wanted != &entry : name.starts_with("parts/")) continue;
    v1::ListModelsResponse::Entry& listed = *response.add_models();
    listed.set_name(name);
    if (entry.text.starts_with("# "))
      listed.set_summary(Printable(entry.text.substr(2, entry.text.find('\n') - 2)));
    if (wanted == nullptr) continue;
    listed.set_text(entry.text);
    *listed.mutable_model() = entry.model;
  }
}

const ModelLibrary::Entry& ModelLibrary::Find(const std::string& name) const {
  if (const auto found = entries_.find(name); found != entries_.end()) return found->second;
  std::vector<std::string> names;
  names.reserve(entries_.size());
  for (const auto& entry : entries_) names.push_back(entry.first);
  Reject("model", "none is named " + Quoted(name) + NearestHint(name, names));
}

}  // namespace kalmand
