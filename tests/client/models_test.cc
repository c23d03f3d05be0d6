// Named models, map and table files, and tuning.
#include <random>
#include <sstream>

#include "cli/tune/tune.h"
#include "common/files/map_file.h"
#include "core/base/text.h"
#include "core/model/occupancy.h"
#include "tests/support/restartable.h"

namespace kalmand {
namespace {

using testing::ContainsRegex;
using testing::HasSubstr;

class Models : public Restartable {
 protected:
  std::string Run(std::vector<std::string> command) {
    command.insert(command.begin(), "kalmanctl");
    Process process(command, {"KALMAND_SERVER=" + relay_.address()});
    const int status = process.Wait();
    return std::to_string(status) + " " + process.output() + process.errors();
  }

  // A random walk of 0.3 a root second, read with a gain of 2 and a stddev of 0.5.
  std::string WalkLog(int outliers_in_a_hundred) {
    std::mt19937 random(4);
    std::normal_distribution<double> normal;
    std::string log = "time,u,z\n";
    double x = 0;
    for (int i = 0; i < 4000; ++i) {
      const double wild =
          static_cast<int>(random() % 100) < outliers_in_a_hundred ? 50 * normal(random) : 0;
      x += 0.3 * normal(random);
      log += std::to_string(i) + "," + std::to_string(i % 3) + "," +
             Exact(x + 2 * (i % 3) + 0.5 * normal(random) + wild) + "\n";
    }
    return scratch_.Write("walk.csv", log);
  }

  static std::string Guess(double drift, double noise) {
    return "# Stays.\nstates { name: 'x' stddev: 1 } inputs { name: 'u' }\n"
           "parameters { name: 'gain' tunable: true }\n"
           "dynamics {\tnoises { name: 'w' stddev: " +
           Exact(drift) +
           " } equations: 'd(x) = w' }\n"
           "sensors { name: 's' outputs { name: 'z' value: 'x + gain * u' stddev: " +
           Exact(noise) +
           " } }\n"
           "sensors { name: 'unheard' outputs { name: 'y' value: 'x' stddev: 7 } }\n";
  }
};

TEST_F(Models, TuningFindsTheNoisesFromFarAwayAndAmongOutliers) {
  for (const auto& [drift, noise, outliers] :
       {std::tuple{30.0, 0.005, 0}, {0.003, 50.0, 0}, {0.003, 0.005, 5}, {30.0, 50.0, 15}}) {
    std::ostringstream notes;
    const v1::Model tuned =
        Tune(ParseModel(Guess(drift, noise)), {.paths = {WalkLog(outliers)}}, notes);
    EXPECT_NEAR(tuned.dynamics().noises(0).stddev(), 0.3, 0.045) << notes.str();
    EXPECT_NEAR(tuned.sensors(0).outputs(0).stddev(), 0.5, 0.075) << notes.str();
    EXPECT_NEAR(tuned.parameters(0).value(), 2, 0.05);
    EXPECT_EQ(tuned.sensors(1).outputs(0).stddev(), 7);
    EXPECT_THAT(notes.str(), ContainsRegex("unheard.y.stddev +7 +7 +not determined"));
  }
}

TEST_F(Models, ALiveSessionTakesTunedValuesAndKeepsItsEstimate) {
  Start();
  const std::string guess = scratch_.Write("guess.txtpb", Guess(3, 5));
  Process tune({"kalmanctl", "tune", guess, WalkLog(0)});
  ASSERT_EQ(tune.Wait(), 0) << tune.errors();
  EXPECT_THAT(
      tune.output(),
      ContainsRegex(
          "^# Stays.\n.*value: [12][.0-9]* tunable.*\tnoises . name: 'w' stddev: 0\\.[23]"));

  Session session = client_.Open("a", LoadModel(guess));
  const v1::Estimate before = session.Apply(events::Update("s", {2})).estimate();
  EXPECT_EQ(Run({"set", "a", "--from", scratch_.Write("tuned.txtpb", tune.output())}),
            "0 set 4 values\n");
  Start();
  EXPECT_TRUE(Same(client_.GetEstimate("a").estimate(), before));
  EXPECT_NEAR(session.Apply(events::PredictFor(100)).estimate().covariance(0),
              before.covariance(0) + 9, 2);
  EXPECT_THAT(Run({"set", "a", "gian=1"}), ContainsRegex("^1 .*the nearest is 'gain'"));
}

TEST_F(Models, AreNamedOverriddenAndKeptAsTheyWere) {
  std::filesystem::create_directory(scratch_.path() / "models");
  const std::vector<std::string> flags = {"--models", scratch_.path() / "models"};
  (void)scratch_.Write("models/ours.txtpb", "# Our own.\n" + kRandomWalk);
  Start(flags);
  EXPECT_THAT(Run({"models", "--server", relay_.address()}),
              ContainsRegex("\nours +Our own.\nradar "));
  EXPECT_EQ(Run({"models", "radar"}), "0 " + ReadFile(kSourceDirectory / "models/radar.txtpb"));
  EXPECT_THAT(Run({"create", "a", "raddar"}), HasSubstr("the nearest is 'radar'"));
  EXPECT_EQ(Run({"create", "a", "ours", "--prior", "x=5,2"}), "0 created a (kalman filter)\n");
  (void)scratch_.Write("models/ours.txtpb", kRandomWalk + "late_window: 9");
  Start(flags);
  EXPECT_EQ(Run({"create", "a", "ours", "--prior", "x=5,2"}), "0 attached to a (kalman filter)\n");
  EXPECT_THAT(Run({"get", "a"}), ContainsRegex("\nx +5 +2"));

  const std::string table = "landmarks=" + scratch_.Write("posts.csv", "y,note,ID,x\n0,gate,9,5\n");
  EXPECT_THAT(Run({"create", "b", "differential_drive", "--table", table}), HasSubstr("0 created"));
  v1::SessionSpec spec;
  spec.set_id("b");
  spec.set_model_name("differential_drive");
  ReadTableFile(scratch_.path() / "posts.csv", *spec.add_tables());
  spec.mutable_tables(0)->set_name("landmarks");
  EXPECT_EQ(client_.Open(spec).Apply(events::Update("sighting", {5, 0}, {9})).nis(), 0);
}

TEST_F(Models, AMapFileIsReadAsMapServerReadsIt) {
  (void)scratch_.Write("binary.pgm",
                       std::string("P5\n# A comment\n3 2\n255\n\x00\xcd\xfe\xfe\xfe\xfe", 29));
  (void)scratch_.Write("negated.pgm", "P2 3 2 100\n100 30 0\n0 0 0\n");
  const std::string rest =
      "\nresolution: 0.5\norigin: [10, 20, 0]\noccupied_thresh: 0.65\nfree_thresh: 0.196\n";
  for (const std::string image :
       {"image: binary.pgm\nnegate: 0", "image: negated.pgm\nnegate: true"}) {
    const Occupancy map(LoadMap("m", scratch_.Write("m.yaml", image + rest)), "m");
    EXPECT_EQ(map.free_count(), 4);
    EXPECT_FALSE(map.IsFree(10.75, 20.75));
    EXPECT_DOUBLE_EQ(map.Clearance(10.25, 20.25), 0.5);
  }
  const auto error = [&](const std::string& yaml) {
    return ErrorOf([&] { LoadMap("m", scratch_.Write("m.yaml", yaml)); });
  };
  (void)scratch_.Write("short.pgm", "P5 3 2 255\nab");
  EXPECT_THAT(error("image: short.pgm" + rest), HasSubstr("short.pgm: ends before its last pixel"));
  EXPECT_THAT(error("image: binary.pgm"), HasSubstr("m.yaml: origin: missing"));
}

}  // namespace
}  // namespace kalmand
