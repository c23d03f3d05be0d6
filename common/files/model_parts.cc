#include "common/files/model_parts.h"

#include <map>
#include <set>

#include "built_in_models.h"
#include "common/files/text_format.h"
#include "common/files/yaml_format.h"
#include "core/base/text.h"
#include "core/model/fields.h"

namespace kalmand {
namespace {

using google::protobuf::RepeatedPtrField;

constexpr std::size_t kMostParts = 64;

template <typename Item>
std::string KeyOf(const Item& item) {
  return item.name();
}

// What stands before an equation's "=".
std::string KeyOf(const std::string& line) {
  std::string head = line.substr(0, line.find('='));
  std::erase_if(head, [](char c) { return c == ' ' || c == '\t' || c == '\r' || c == '\n'; });
  return head;
}

// Leaves in `later` the items that replace none. A second of one name stays, for the compiler to
// refuse.
template <typename Item>
void ReplaceNamesakes(RepeatedPtrField<Item>* later, RepeatedPtrField<Item>* earlier) {
  std::map<std::string, Item*> places;
  for (Item& item : *earlier) places.emplace(KeyOf(item), &item);
  RepeatedPtrField<Item> added;
  for (Item& item : *later) {
    const auto place = places.extract(KeyOf(item));
    *(place ? place.mapped() : added.Add()) = std::move(item);
  }
  later->Swap(&added);
}

void ReplaceInDynamics(v1::Dynamics& later, v1::Dynamics& earlier) {
  ReplaceNamesakes(later.mutable_noises(), earlier.mutable_noises());
  // A state's new equation goes last, since it may use new helpers.
  std::set<std::string> moved;
  for (const std::string& line : later.equations()) {
    if (std::string key = KeyOf(line); key.ends_with(')')) moved.insert(std::move(key));
  }
  auto& lines = *earlier.mutable_equations();
  lines.erase(std::remove_if(lines.begin(), lines.end(),
                             [&](const std::string& line) { return moved.contains(KeyOf(line)); }),
              lines.end());
  ReplaceNamesakes(later.mutable_equations(), &lines);
  if (later.has_linear()) earlier.clear_linear();
}

class PartGatherer {
 public:
  explicit PartGatherer(v1::Model& top) { files_.swap(*top.mutable_included_files()); }

  void Add(v1::Model model) {
    for (const std::string& name : model.include()) {
      if (!seen_.insert(name).second) continue;
      CheckAtMost(seen_.size(), kMostParts, "include");
      Add(Find(name));
    }
    model.clear_include();
    model.clear_included_files();
    MergeModel(std::move(model), whole);
  }

  v1::Model whole;

 private:
  [[nodiscard]] v1::Model Find(const std::string& name) const {
    v1::Model part;
    if (NamesModelFile(name)) {
      const auto file = files_.find(name);
      if (file == files_.end() || !part.ParseFromString(file->second)) {
        Reject("include", Quoted(name) +
                              " is a file, which only a model that is loaded from a "
                              "file can include");
      }
      return part;
    }
    std::vector<std::string> known;
    for (const auto& [own, text] : kBuiltInModels) {
      if (known.emplace_back(own) != name) continue;
      ParseText(text, name, part);
      return part;
    }
    Reject("include",
           "no ready-made model or part is named " + Quoted(name) + NearestHint(name, known));
  }

  google::protobuf::Map<std::string, std::string> files_;
  std::set<std::string> seen_;
};

}  // namespace

bool NamesModelFile(const std::string& included) {
  return included.ends_with(".txtpb") || IsYamlOrJson(included);
}

void IncludeParts(v1::Model& model) {
  if (model.include().empty()) return model.clear_included_files();
  PartGatherer gatherer(model);
  gatherer.Add(model);
  model = std::move(gatherer.whole);
}

void MergeModel(v1::Model later, v1::Model& whole) {
  ReplaceNamesakes(later.mutable_states(), whole.mutable_states());
  ReplaceNamesakes(later.mutable_parameters(), whole.mutable_parameters());
  ReplaceNamesakes(later.mutable_inputs(), whole.mutable_inputs());
  ReplaceNamesakes(later.mutable_definitions(), whole.mutable_definitions());
  ReplaceNamesakes(later.mutable_averages(), whole.mutable_averages());
  ReplaceNamesakes(later.mutable_starts(), whole.mutable_starts());
  ReplaceNamesakes(later.mutable_features(), whole.mutable_features());
  ReplaceNamesakes(later.mutable_sensors(), whole.mutable_sensors());
  ReplaceNamesakes(later.mutable_derived(), whole.mutable_derived());
  ReplaceNamesakes(later.mutable_modes(), whole.mutable_modes());
  ReplaceNamesakes(later.mutable_tables(), whole.mutable_tables());
  ReplaceNamesakes(later.mutable_maps(), whole.mutable_maps());
  if (later.has_dynamics()) ReplaceInDynamics(*later.mutable_dynamics(), *whole.mutable_dynamics());
  // These are replaced whole, where protobuf would join the two.
  if (later.has_initial_covariance()) whole.clear_initial_covariance();
  if (later.has_mode_transition()) whole.clear_mode_transition();
  if (later.has_filter()) whole.clear_filter();
  if (later.has_clock_jumps()) whole.clear_clock_jumps();
  if (later.has_origin()) whole.clear_origin();
  if (later.has_heading_search()) whole.clear_heading_search();
  if (later.has_mapping()) whole.clear_mapping();
  whole.MergeFrom(later);
}

}  // namespace kalmand
