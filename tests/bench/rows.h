// The benchmark's results.
#pragma once

#include <algorithm>
#include <string>
#include <vector>

namespace kalmand::bench {

// One comparison. A larger ratio is better.
struct Row {
  std::string name;
  double ratio = 0;
  double target = 0;
};

struct Plan {
  bool quick = false;
  std::string only;  // Rows whose names contain this.

  [[nodiscard]] bool Wants(const std::string& name) const { return name.find(only) != name.npos; }
};

// Each prints what it measures, and throws if the two sides' answers differ.
void MeasureSessions(const Plan& plan, std::vector<Row>& rows);
void MeasureCommands(const Plan& plan, std::vector<Row>& rows);
void MeasureLargeModels(const Plan& plan, std::vector<Row>& rows);
void MeasureGroups(const Plan& plan, std::vector<Row>& rows);
void MeasureSteps(const Plan& plan, std::vector<Row>& rows);
void MeasureService(const Plan& plan, std::vector<Row>& rows);

// For some seconds, 20 watchers of every robot, and a particle session.
void KeepCompany(const std::string& address);

inline double Quantile(std::vector<double> values, double share) {
  std::ranges::sort(values);
  return values[static_cast<std::size_t>(share * static_cast<double>(values.size()))];
}

}  // namespace kalmand::bench
