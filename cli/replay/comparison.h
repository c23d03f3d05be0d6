// kalmanctl compare: a stored session's events under a proposed model, beside what they got.
#pragma once

#include <array>
#include <map>
#include <set>

#include "cli/replay/stored_history.h"

namespace kalmand {

// Each array has the stored session's figure, and then the proposed model's.
struct Comparison {
  struct Readings {
    std::uint64_t count = 0;
    std::uint64_t gated = 0;
    std::uint64_t refused = 0;
    double nis = 0;  // The sum over those that were fused, and their components.
    std::uint64_t components = 0;
  };
  struct SensorRow {
    std::array<Readings, 2> readings;
    // Over the readings that both fused: the sum of the proposed's log-likelihood less the stored.
    double gain = 0;
    std::uint64_t shared = 0;
  };
  struct StateRow {
    std::string name;
    // Of the differences of the means, over the events after which both have the state.
    double squares = 0;
    double largest = 0;
    std::uint64_t count = 0;
    std::array<double, 2> last_stddev;
  };

  HistoryExtent extent;
  std::map<std::string, SensorRow> sensors;
  std::vector<StateRow> states;  // The proposed model's.
  std::uint64_t compared = 0;
  std::array<std::uint64_t, 2> refused{};
  std::array<std::uint64_t, 2> unhealthy{};  // Events after which it was suspect or failing.
  std::array<v1::Health, 2> health;          // At the end.
  std::string first_new_refusal;             // Of an event that the stored session took.
  std::set<std::string> notes;               // How the trial differs from the revision.
  std::string obstacle;  // Why the session could not take this revision, or empty.
};

// `proposed` has the model, with any prior and parameters. Throws Error.
Comparison Compare(Client& client, const std::string& id, const v1::SessionSpec& proposed);

}  // namespace kalmand
