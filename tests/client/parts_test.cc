#include "tests/support/system.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

TEST(Parts, AUsersOwnComeAfterAReadyMadeModelsAndReplaceNamesakes) {
  Tracker tracker(R"model(
    include: "rover"
    states { name: "y" mean: 7 stddev: 0 }
    states { name: "scale" mean: 2 stddev: 0 }
    dynamics { equations: ["scaled = scale * speed", "d( x ) = scaled"] }
    sensors { name: "tape" outputs { name: "z" value: "x" stddev: 1 } })model");
  const Model& model = tracker.timeline().engine().model();
  EXPECT_THAT(model.states, ElementsAre("x", "y", "heading", "scale"));
  EXPECT_EQ(model.sensors.back().name, "tape");
  tracker.Accept(events::PredictFor(1, {3, 0}));
  EXPECT_NEAR(tracker.mean(0), 6, 1e-9);
  EXPECT_NEAR(tracker.mean(1), 7, 1e-9);
}

TEST(Parts, FilesAreFoundBesideTheirIncluderAndReadOnce) {
  const ScratchDirectory folder;
  std::filesystem::create_directory(folder.path() / "parts");
  (void)folder.Write("parts/posts.csv", "id,x\n1,5\n");
  (void)folder.Write("parts/base.yaml",
                     "include: ../parts/base.yaml\nstates: [{name: a, stddev: 1}]\n"
                     "tables: [{name: posts, file: posts.csv}]\n");
  (void)folder.Write("parts/more.txtpb", "include: 'base.yaml' states { name: 'a' stddev: 2 }");
  const v1::Model model = LoadModel(folder.Write(
      "top.txtpb", "include: ['parts/more.txtpb', './parts/base.yaml'] late_window: 3"));
  ASSERT_EQ(model.states_size(), 1);
  EXPECT_EQ(model.states(0).stddev(), 2);
  EXPECT_EQ(model.tables(0).rows(0).values(0), 5);
  EXPECT_EQ(model.late_window(), 3);
  EXPECT_TRUE(model.include().empty() && model.included_files().empty());
}

TEST(Parts, MistakesAreNamed) {
  EXPECT_THAT(ErrorOf([] { ParseModel("include: 'parts/gsp'"); }),
              HasSubstr("the nearest is 'parts/gps'"));
  EXPECT_THAT(ErrorOf([] { ParseModel("include: '/etc/model.txtpb'"); }), HasSubstr("is a file"));
  EXPECT_THAT(
      ErrorOf([] {
        Tracker("include: 'rover' states { name: 'x' stddev: 1 } states { name: 'x' stddev: 1 }");
      }),
      HasSubstr("'x' is used twice"));
  const ScratchDirectory folder;
  EXPECT_THAT(ErrorOf([&] { LoadModel(folder.Write("top.txtpb", "include: 'gone.txtpb'")); }),
              HasSubstr("gone.txtpb"));
}

TEST(Parts, TheVehiclesBeginWithTheirPosition) {
  for (const std::string name : {"ground_vehicle", "navigator"}) {
    const Tracker tracker("include: '" + name + "'");
    const Model& model = tracker.timeline().engine().model();
    EXPECT_THAT(std::span(model.states).first(3), ElementsAre("x", "y", "z"));
  }
}

}  // namespace
}  // namespace kalmand
