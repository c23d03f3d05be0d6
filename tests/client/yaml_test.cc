#include <google/protobuf/util/json_util.h>

#include "common/files/model_library.h"
#include "tests/support/system.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

TEST(ModelFormats, EveryReadyMadeModelIsTheSameInJson) {
  for (const auto& file : std::filesystem::directory_iterator(kSourceDirectory / "models")) {
    if (file.is_directory()) continue;
    const v1::Model model = LoadModel(file.path());
    google::protobuf::util::JsonPrintOptions options;
    for (const bool is_plain : {false, true}) {
      options.add_whitespace = options.preserve_proto_field_names = is_plain;
      std::string json;
      ASSERT_TRUE(google::protobuf::util::MessageToJsonString(model, &json, options).ok());
      EXPECT_EQ(ParseModel(json, "m.json").DebugString(), model.DebugString()) << file;
    }
  }
}

TEST(ModelFormats, YamlReadsAsPeopleWriteIt) {
  const v1::Model model = ParseModel(R"(# A comment.
states:
  - {name: y, stddev: .inf, angle: true, mean: -1e-3}
dynamics:
  equations: d(y) = 0
filter:
  unscented:
sensors:
)",
                                     "m.YAML");
  EXPECT_EQ(model.DebugString(),
            ParseModel("states { name: 'y' stddev: inf angle: true mean: -0.001 } "
                       "dynamics { equations: 'd(y) = 0' } filter { unscented {} }")
                .DebugString());
}

TEST(ModelFormats, AnErrorGivesItsLine) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"name: a\nstates:\n  - stdev: 1",
       "m.yml:3:5: a State has no field 'stdev'; the nearest is 'stddev'"},
      {"states:\n  - stddev: 1,5", "m.yml:2:13: stddev: '1,5' is not a valid double"},
      {"name: a\nname: b", "m.yml:2:1: name is given twice"},
      {"filter:\n  kalman: {}\n  particle: {}", "m.yml:3:3: particle cannot go with kalman"},
      {"states: [x]", "m.yml:1:10: a State must be a mapping"},
      {"name: a\nstates: [{name: x]", "m.yml:2:"}};
  for (const auto& one : cases) {
    EXPECT_THAT(ErrorOf([&] { ParseModel(one.first, "m.yml"); }), testing::HasSubstr(one.second));
  }
}

TEST(ModelDirectory, TakesYamlAndPassesOverMapsAndReadsTablesAsPeopleSaveThem) {
  const ScratchDirectory directory;
  (void)directory.Write("marks.csv", "Survey of the hall\r\n# ID;X;Y\r\n7;1,5;-2\r\n");
  (void)directory.Write("hall.yaml", "image: hall.pgm\nresolution: 0.05\n");
  (void)directory.Write("mine.yml",
                        "states: [{name: x, stddev: 1}]\ntables: [{name: marks, file: marks.csv}]");
  const v1::Model model = ModelLibrary(directory.path()).Find("mine").model;
  EXPECT_EQ(model.tables(0).rows(0).ShortDebugString(), "key: 7 values: 1.5 values: -2");
  (void)directory.Write("mine.json", R"({"states": [{"name": "x", "stddev": 1}]})");
  EXPECT_THAT(ErrorOf([&] { ModelLibrary{directory.path()}; }),
              testing::HasSubstr("two models named 'mine'"));
}

}  // namespace
}  // namespace kalmand
