#pragma once

#include <functional>
#include <vector>

#include "tests/bench/rows.h"

namespace kalmand::bench {

// The median CPU time of each, in nanoseconds. They take turns, so that a busy moment slows all
// alike.
std::vector<double> Time(const Plan& plan, const std::vector<std::function<void()>>& jobs);

// Prints both sides' nanoseconds, and adds their row.
void Report(const std::string& name, double ours, double theirs, double target,
            std::vector<Row>& rows);

}  // namespace kalmand::bench
