#include "cli/logs/feature_table.h"

#include <charconv>
#include <set>

#include "cli/logs/columns.h"
#include "common/files/csv.h"
#include "core/base/text.h"
#include "core/model/fields.h"

namespace kalmand {
namespace {

class FeatureReader {
 public:
  FeatureReader(const std::string& path, const Model& model) : model_(model), csv_(path) {
    if (model.features.empty()) Reject(csv_.file().name(), "the model has no features");
    csv_.SeekHeader([](const std::string& name) { return SameLetters(name, "key"); });
    if (!csv_.Read(header_)) Reject(csv_.file().name(), "is empty; it begins with a header");
    kinds_.reserve(model.features.size());
    for (const FeatureKind& kind : model.features) kinds_.push_back(kind.name);
  }

  bool Read(v1::SetFeatures& change) {
    if (!csv_.Read(cells_)) return false;
    if (cells_[0].starts_with('#') && cells_.size() != header_.size()) return true;
    while (cells_.size() > header_.size() && cells_.back().empty()) cells_.pop_back();
    if (cells_.size() > header_.size()) {
      Reject(csv_.place(), "has " + Counted(cells_.size(), "cell") + ", but the header has " +
                               std::to_string(header_.size()));
    }
    cells_.resize(header_.size());
    const bool is_implied = kinds_.size() == 1 && PlaceOf("kind") == header_.size();
    const FeatureKind& kind =
        model_.features[is_implied ? 0 : IndexOf(Cell("kind"), kinds_, "feature", csv_.place())];
    v1::Feature& feature = *change.add_added();
    feature.set_kind(kind.name);
    // Less the apostrophe that keeps a spreadsheet from running it.
    const std::string& key = Cell("key");
    feature.set_key(key.starts_with('\'') && key.find_first_of("=+-@") == 1 ? key.substr(1) : key);
    if (!keys_.emplace(kind.name, feature.key()).second)
      Reject(csv_.place(), Quoted(feature.key()) + " is there twice");
    for (const std::string& state : kind.states) {
      feature.add_mean(Number(state));
      feature.add_stddev(
          Stddev(Number(state + ".stddev"), csv_.place() + ": " + state + ".stddev"));
    }
    return true;
  }

 private:
  // An exact name wins over another letter case.
  [[nodiscard]] std::size_t PlaceOf(const std::string& column) const {
    if (std::ranges::count(header_, column) > 1)
      Reject(csv_.file().name(), "has two columns " + Quoted(column));
    auto found = std::ranges::find(header_, column);
    if (found == header_.end())
      found = std::ranges::find_if(
          header_, [&](const std::string& own) { return SameLetters(own, column); });
    return static_cast<std::size_t>(found - header_.begin());
  }

  [[nodiscard]] const std::string& Cell(const std::string& column) const {
    const std::size_t place = PlaceOf(column);
    if (place == header_.size()) Reject(csv_.file().name(), "needs a column " + Quoted(column));
    if (cells_[place].empty()) Reject(csv_.place(), "has nothing in column " + Quoted(column));
    return cells_[place];
  }

  [[nodiscard]] double Number(const std::string& column) const {
    std::string text = Cell(column);
    if (csv_.separator() == ';') std::ranges::replace(text, ',', '.');
    const char* const last = text.data() + text.size();
    double value = 0;
    const auto [end, error] =
        std::from_chars(text.data() + (text.starts_with('+') ? 1 : 0), last, value);
    if (end != last || error != std::errc() || !std::isfinite(value))
      Reject(csv_.place(),
             Quoted(Cell(column)) + " in column " + Quoted(column) + " is not a number");
    return value;
  }

  const Model& model_;
  CsvReader csv_;
  std::vector<std::string> kinds_;
  std::vector<std::string> header_;
  std::vector<std::string> cells_;
  std::set<std::pair<std::string, std::string>> keys_;
};

}  // namespace

v1::Event ReadFeatureTable(const std::string& path, const Model& model) {
  v1::Event event;
  v1::SetFeatures& change = *event.mutable_set_features();
  for (FeatureReader reader(path, model); reader.Read(change);) continue;
  return event;
}

std::string FeatureTable(const v1::Group& group) {
  std::vector<std::string> states;
  for (const v1::Feature& feature : group.features()) {
    for (const std::string& state : feature.states()) {
      if (std::ranges::count(states, state) == 0) states.push_back(state);
    }
  }
  std::string text = "kind,key";
  for (const char* const suffix : {"", ".stddev"}) {
    for (const std::string& state : states) AppendCsvText(state + suffix, text += ',');
  }
  for (const v1::Feature& feature : group.features()) {
    AppendCsvText(feature.kind(), text += '\n');
    AppendCsvText(feature.key(), text += ',');
    for (const auto* const numbers : {&feature.mean(), &feature.stddev()}) {
      for (const std::string& state : states) {
        const auto place = std::find(feature.states().begin(), feature.states().end(), state) -
                           feature.states().begin();
        text += ',';
        if (place < numbers->size()) text += Exact(numbers->Get(static_cast<int>(place)));
      }
    }
  }
  return text + '\n';
}

}  // namespace kalmand
