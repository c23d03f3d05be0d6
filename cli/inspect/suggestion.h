#pragma once

#include <list>
#include <string>
#include <vector>

#include "cli/mapping/converter.h"

namespace kalmand {

// Chooses the ready-made model that can use the most of some logs.
class Suggester {
 public:
  struct Table {
    std::string path;
    std::vector<std::string> header;
  };

  Suggester();

  [[nodiscard]] std::uint64_t MessagesNeeded(const Channel& channel) const;
  // For a shell. Empty if no model fits.
  [[nodiscard]] std::string Command(const std::vector<std::string>& paths,
                                    const Recording& recording,
                                    const std::vector<Table>& tables) const;

 private:
  struct Candidate {
    Candidate(std::string own_name, Model compiled)
        : name(std::move(own_name)), model(std::move(compiled)), state(model, {}) {}

    std::string name;
    Model model;
    MappingState state;
  };

  std::list<Candidate> candidates_;  // The simplest first, which wins a tie.
};

}  // namespace kalmand
