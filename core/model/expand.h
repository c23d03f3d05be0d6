// Rewrites a model's shorthands, so that the compiler sees only scalars.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "core/model/clones.h"

namespace kalmand {

// A numeric stddev of a noise or an output, which a session may change as it does a parameter.
struct StddevSite {
  std::string name;                   // Such as "slip.stddev" or "gps.x.stddev".
  google::protobuf::Message* holder;  // The Noise or Output.

  [[nodiscard]] double value() const;
  void Set(double stddev) const;
};

// Those that are above 0.
std::vector<StddevSite> StddevSites(v1::Model& spec);

// Each state in previous(...) has its copy, each vector has become its components, and each
// StddevSite a parameter after the model's own.
struct ExpandedModel {
  // Throws Error for a bad size.
  explicit ExpandedModel(v1::Model original);

  // An error's text, with its field's path as in the original.
  [[nodiscard]] std::string Restore(const std::string& message) const;

  v1::Model spec;
  std::vector<NamedClone> clones;
  std::vector<std::string> stddev_names;
  std::vector<bool> stddev_is_of_noise;  // For each of those: not of an output.
  std::map<std::string, std::string> original_paths;
};

}  // namespace kalmand
