// How a model's states get their first values, apart from the prior.
#include <set>

#include "core/model/compile.h"
#include "core/model/function_builder.h"

namespace kalmand {
namespace {

std::optional<HeadingSearch> ReadHeadingSearch(const v1::HeadingSearch& spec, const Model& model,
                                               const FunctionBuilder& builder) {
  HeadingSearch search;
  search.state = builder.StatesNamed(spec.state(), "heading_search.state").front();
  search.is_quaternion = std::ranges::binary_search(model.quaternions, search.state);
  if (!search.is_quaternion && !model.is_angle[search.state])
    Reject("heading_search.state", "must be an angle or a quaternion");
  for (const std::string& name : spec.vectors()) {
    const std::string field = Indexed("heading_search.vectors", search.vectors.size());
    const std::vector<std::size_t> places = builder.StatesNamed(name, field);
    if (places.size() < 2 || places.size() > 3 || places[1] != places[0] + 1 ||
        std::ranges::count(search.vectors, places[0]) > 0) {
      Reject(field, "must be a vector of 2 or 3 adjacent states, and named once");
    }
    search.vectors.push_back(places[0]);
  }
  search.hypotheses = spec.has_hypotheses() ? spec.hypotheses() : 12;
  if (search.hypotheses < 2 || search.hypotheses > 32)
    Reject("heading_search.hypotheses", "must be from 2 to 32");
  if (model.filter.kind > FilterChoice::Kind::kUnscented || !model.modes.names.empty()) return {};
  return search;
}

void ListUnstarted(Model& model) {
  std::set<std::size_t> unstarted;
  model.needs_start.resize(model.states.size());
  for (const Sensor& sensor : model.sensors) {
    unstarted.insert(sensor.started_states.begin(), sensor.started_states.end());
    for (const std::size_t i : sensor.started_states) {
      if (!sensor.start_stddev) model.needs_start[i] = true;
    }
  }
  for (const std::size_t i : model.started_states) {
    unstarted.insert(i);
    model.needs_start[i] = false;
  }
  if (model.heading_search) unstarted.insert(model.heading_search->state);
  for (const Clone& clone : model.clones) unstarted.insert(clone.copy);
  model.unstarted.assign(unstarted.begin(), unstarted.end());
}

}  // namespace

void CompileStarts(const v1::Model& spec, Model& model) {
  if (!spec.starts().empty() || spec.has_heading_search()) {
    const FunctionBuilder::Noises none;
    FunctionBuilder builder(model, "starts", none, {}, false);
    model.start =
        builder.Build(builder.ParseStarts(spec.starts(), "starts", model.started_states), {}, {});
    if (spec.has_heading_search())
      model.heading_search = ReadHeadingSearch(spec.heading_search(), model, builder);
  }
  ListUnstarted(model);
}

}  // namespace kalmand
