// A fleet's sessions have the same model and maps, so a store keeps those once. It cuts them out of
// each spec's record, and puts them back when it is read. The record's checksum covers the whole.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace kalmand {

struct SplitSpec {
  struct Part {
    std::size_t offset = 0;  // In the whole record.
    std::string_view bytes;
  };

  std::string rest;
  std::vector<Part> parts;  // In order.
};

// Each map and table is a part, and so are the model's other fields between them, except for its
// origin. The parts point into `record`. One that cannot be parsed has none.
SplitSpec Split(std::string_view record);

// Call for each part in order, beginning with the rest. Throws Error if the offset cannot be right.
void PutBack(const SplitSpec::Part& part, std::string& record);

}  // namespace kalmand
