// Replays each folder of tests/cases, in process and through a server.
#include <google/protobuf/struct.pb.h>
#include <google/protobuf/util/json_util.h>

#include "common/files/csv.h"
#include "tests/support/system.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using Table = std::vector<std::map<std::string, std::string>>;

Table ReadTable(const std::string& path) {
  CsvReader reader(path);
  std::vector<std::string> header;
  reader.Read(header);
  Table table;
  for (std::vector<std::string> cells; reader.Read(cells);) {
    auto& row = table.emplace_back();
    for (std::size_t i = 0; i < cells.size(); ++i) {
      if (!cells[i].empty()) row[header.at(i)] = cells[i];
    }
  }
  return table;
}

std::string OutputOf(const std::vector<std::string>& command) {
  Process process(command);
  EXPECT_EQ(process.Wait(), 0) << process.errors();
  return process.output();
}

void ExpectRows(const Table& actual, const Table& expected, double tolerance) {
  ASSERT_FALSE(expected.empty());
  for (const auto& row : expected) {
    for (const auto& [column, text] : row) {
      if (column == "row") continue;
      const double value = std::stod(text);
      ASSERT_NEAR(std::stod(actual.at(std::stoul(row.at("row")) - 1).at(column)), value,
                  tolerance * (std::abs(value) + 1))
          << "row " << row.at("row") << ", " << column;
    }
  }
}

std::vector<std::string> CaseNames() {
  std::vector<std::string> names;
  for (const auto& entry : std::filesystem::directory_iterator(kSourceDirectory / "tests/cases")) {
    if (entry.is_directory()) names.push_back(entry.path().filename());
  }
  return names;
}

using Case = testing::TestWithParam<std::string>;

TEST_P(Case, GivesItsExpectedRows) {
  const std::filesystem::path folder = kSourceDirectory / "tests/cases" / GetParam();
  google::protobuf::ListValue runs;
  ASSERT_TRUE(
      google::protobuf::util::JsonStringToMessage(ReadFile(folder / "runs.json"), &runs).ok());
  const ServerProcess server;
  const ScratchDirectory scratch;
  for (const auto& run : runs.values()) {
    SCOPED_TRACE(run.ShortDebugString());
    auto fields = run.struct_value().fields();
    std::vector<std::string> command = {"kalmanctl", "replay", folder / "model.txtpb",
                                        folder / "log.csv", "--covariance"};
    for (const auto& argument : fields["args"].list_value().values())
      command.push_back(argument.string_value());
    const std::string output = OutputOf(command);
    const Table actual = ReadTable(scratch.Write("output.csv", output));
    ASSERT_EQ(actual.size(), ReadTable(folder / "log.csv").size());
    const std::string expected =
        fields.contains("expected") ? fields["expected"].string_value() : "expected.csv";
    ExpectRows(actual, ReadTable(folder / expected), fields["tolerance"].number_value());

    command.insert(command.end(), {"--server", server.grpc_address()});
    EXPECT_EQ(OutputOf(command), output);
  }
}

INSTANTIATE_TEST_SUITE_P(Cases, Case, testing::ValuesIn(CaseNames()), [](const auto& info) {
  std::string name = info.param;
  std::ranges::replace(name, '-', '_');
  return name;
});

}  // namespace
}  // namespace kalmand
