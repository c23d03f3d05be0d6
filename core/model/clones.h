// Stochastic cloning (Roumeliotis and Burdick), for readings of a change since the last one. Each
// state that a sensor names in previous(...) gets a copy, which stays still and is set to its
// source after each of that sensor's readings. The filter then keeps the correlation of the two,
// which is what stops a relative reading from passing for an absolute one.
#pragma once

#include <string>
#include <vector>

#include "kalmand/v1/model.pb.h"

namespace kalmand {

// By the names of whole states, which may be vectors.
struct NamedClone {
  std::size_t sensor = 0;
  std::string source;
  std::string copy;
};

// Adds the copies after the model's own states, and pads its matrices to match.
std::vector<NamedClone> AddClones(v1::Model& spec);

// The texts of a sensor's expressions, apart from its `equations`.
std::vector<std::string> ExpressionsOf(const v1::Sensor& sensor);

}  // namespace kalmand
