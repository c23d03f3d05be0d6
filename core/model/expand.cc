#include "core/model/expand.h"

#include <set>

#include "core/model/function_builder.h"

namespace kalmand {
namespace {

using google::protobuf::RepeatedPtrField;

const google::protobuf::FieldDescriptor* FieldOf(const StddevSite& site, const char* name) {
  return site.holder->GetDescriptor()->FindFieldByName(name);
}

template <typename Message>
bool IsQuaternion(const Message& message) {
  if constexpr (requires { message.quaternion(); }) return message.quaternion();
  return false;
}

template <typename Message>
void Split(const std::string& field, RepeatedPtrField<Message>& list,
           std::map<std::string, std::string>& original_paths) {
  CheckAtMost(static_cast<std::size_t>(list.size()), kMaxItems, field);
  RepeatedPtrField<Message> whole;
  whole.Swap(&list);
  for (std::size_t i = 0; const Message& item : whole) {
    const std::string place = Indexed(field, i++);
    if (item.has_size() && (item.size() < 2 || item.size() > 3 || IsQuaternion(item))) {
      Reject(place + ".size", "must be 2 or 3, and a quaternion has none");
    }
    const std::size_t size = IsQuaternion(item) ? 4 : std::max(item.size(), 1U);
    if (size > 1 && item.name().empty()) Reject(place + ".name", "missing");
    for (const std::string& name : ComponentNames(item.name(), size)) {
      original_paths[Indexed(field, static_cast<std::size_t>(list.size()))] = place;
      (*list.Add() = item).set_name(name);
    }
  }
}

void SplitParameters(RepeatedPtrField<v1::Parameter>& list,
                     std::map<std::string, std::string>& original_paths) {
  RepeatedPtrField<v1::Parameter> whole;
  whole.Swap(&list);
  for (std::size_t i = 0; const v1::Parameter& item : whole) {
    const std::string place = Indexed("parameters", i++);
    const std::span<const double> values = View(item.values());
    if (!values.empty() && (values.size() < 2 || values.size() > 3 || item.value() != 0 ||
                            item.tunable() || item.name().empty())) {
      Reject(place, "a vector has a name and 2 or 3 values, and has no value and is not tunable");
    }
    for (std::size_t k = 0;
         const std::string& name : ComponentNames(item.name(), std::max(values.size(), 1UL))) {
      original_paths[Indexed("parameters", static_cast<std::size_t>(list.size()))] = place;
      v1::Parameter& component = *list.Add() = item;
      component.set_name(name);
      if (!values.empty()) component.set_value(values[k++]);
    }
  }
}

}  // namespace

double StddevSite::value() const {
  return holder->GetReflection()->GetDouble(*holder, FieldOf(*this, "stddev"));
}

void StddevSite::Set(double stddev) const {
  holder->GetReflection()->SetDouble(holder, FieldOf(*this, "stddev"), stddev);
}

std::vector<StddevSite> StddevSites(v1::Model& spec) {
  std::vector<StddevSite> sites;
  std::set<std::string> taken;
  const auto add = [&](const std::string& prefix, auto* list) {
    for (auto& item : *list) {
      const std::string name = prefix + item.name() + ".stddev";
      if (item.stddev() > 0 && item.stddev() < 1e150 && taken.insert(name).second) {
        sites.push_back({name, &item});
      }
    }
  };
  if (spec.has_dynamics()) add("", spec.mutable_dynamics()->mutable_noises());
  for (v1::Mode& mode : *spec.mutable_modes()) {
    if (mode.has_dynamics()) add(mode.name() + ".", mode.mutable_dynamics()->mutable_noises());
  }
  for (v1::Sensor& sensor : *spec.mutable_sensors()) {
    add(sensor.name() + ".", sensor.mutable_outputs());
    add(sensor.name() + ".", sensor.mutable_noises());
  }
  return sites;
}

ExpandedModel::ExpandedModel(v1::Model original) : spec(std::move(original)) {
  CheckAtMost(static_cast<std::size_t>(spec.parameters_size()), kMaxItems, "parameters");
  SplitParameters(*spec.mutable_parameters(), original_paths);
  clones = AddClones(spec);
  std::vector<StddevSite> sites = StddevSites(spec);
  sites.resize(std::min(sites.size(), kMaxItems));
  for (const StddevSite& site : sites) {
    v1::Parameter& parameter = *spec.add_parameters();
    parameter.set_name(std::string(kInternalPrefix) + std::to_string(stddev_names.size()));
    parameter.set_value(site.value());
    site.holder->GetReflection()->SetString(site.holder, FieldOf(site, "stddev_expression"),
                                            parameter.name());
    stddev_names.push_back(site.name);
    stddev_is_of_noise.push_back(site.holder->GetDescriptor() == v1::Noise::descriptor());
  }

  Split("states", *spec.mutable_states(), original_paths);
  for (std::size_t i = 0; v1::FeatureKind & kind : *spec.mutable_features())
    Split(Indexed("features", i++) + ".states", *kind.mutable_states(), original_paths);
  Split("inputs", *spec.mutable_inputs(), original_paths);
  if (spec.has_dynamics()) {
    Split("dynamics.noises", *spec.mutable_dynamics()->mutable_noises(), original_paths);
  }
  for (std::size_t i = 0; v1::Mode & mode : *spec.mutable_modes()) {
    Split(Indexed("modes", i++) + ".dynamics.noises", *mode.mutable_dynamics()->mutable_noises(),
          original_paths);
  }
  for (std::size_t i = 0; v1::Sensor & sensor : *spec.mutable_sensors()) {
    const std::string field = Indexed("sensors", i++);
    Split(field + ".noises", *sensor.mutable_noises(), original_paths);
    Split(field + ".outputs", *sensor.mutable_outputs(), original_paths);
  }
}

std::string ExpandedModel::Restore(const std::string& message) const {
  for (const auto& [path, original] : original_paths) {
    if (message.starts_with(path)) return original + message.substr(path.size());
  }
  return message;
}

}  // namespace kalmand
