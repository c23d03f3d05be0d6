// The programs, as a user runs them.
#include "tests/support/system.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using testing::ContainsRegex;
using testing::HasSubstr;
using testing::StartsWith;

class Kalmanctl : public testing::Test {
 protected:
  // The exit status, a space, and all that it printed.
  std::string Run(std::vector<std::string> command) {
    command.insert(command.begin(), "kalmanctl");
    Process process(command, {"KALMAND_SERVER=" + server_.grpc_address()});
    const int status = process.Wait();
    return std::to_string(status) + " " + process.output() + process.errors();
  }

  ServerProcess server_;
  ScratchDirectory files_;
  std::string model_ = files_.Write("walk.txtpb", kRandomWalk);
};

TEST_F(Kalmanctl, ManagesSessions) {
  EXPECT_EQ(Run({"create", "a", model_, "--label", "site=north", "--start", "5"}),
            "0 created a (kalman filter)\n");
  EXPECT_EQ(Run({"create", "--filter", "unscented", "b", model_}),
            "0 created b (unscented filter)\n");
  EXPECT_THAT(Run({"create", "a", model_}), StartsWith("1 kalmanctl: session 'a' exists"));
  EXPECT_THAT(Run({"list"}), ContainsRegex("\na +kalman +unknown +5 .*site=north\nb +unscented"));
  EXPECT_THAT(Run({"get", "a", "--ahead", "3"}), ContainsRegex("time +8\n.*\nx +0 +2\n"));
  EXPECT_THAT(Run({"get", "a"}),
              ContainsRegex("health +unknown: no events yet.*s: no readings yet"));
  EXPECT_THAT(Run({"get", "a", "--json"}),
              HasSubstr(R"("estimate":{"time_ns":"5000000000","mean":[0])"));
  EXPECT_EQ(Run({"watch", "--label", "site=north", "--count", "1"}), "0 a  5  x = 0 +- 1\n");
  EXPECT_THAT(Run({"delete"}), StartsWith("1 kalmanctl: delete: give an ID"));
  EXPECT_EQ(Run({"delete", "--label", "site=north"}), "0 deleted a\n");
  EXPECT_EQ(Run({"delete", "b"}), "0 deleted b\n");
  EXPECT_EQ(Run({"get", "b"}), "1 kalmanctl: no session has the id 'b'\n");
}

TEST_F(Kalmanctl, AnalyzesAModel) {
  // A random walk with q = r = 1 has the golden ratio's inverse as its gain.
  EXPECT_THAT(Run({"analyze", model_}), ContainsRegex("rank +1 of 1\n.*GAIN +s.z\nx +0.618034\n"));
  const std::string blind = files_.Write("blind.txtpb", "states { name: 'x' stddev: 1 }");
  EXPECT_THAT(Run({"analyze", blind, "--json", "--server", server_.grpc_address()}),
              testing::AllOf(HasSubstr(R"("unobservable_states":["x"])"),
                             HasSubstr(R"("observability_rank":0,"detectable":false)")));
  EXPECT_THAT(Run({"create", "a", blind}), ContainsRegex("^0 created.*warning: .*determine 'x'"));
}

TEST_F(Kalmanctl, ShowsWhatIsNotYetDetermined) {
  const std::string model = files_.Write("m.txtpb", R"(
    states { name: "x" } filter { kalman { form: COVARIANCE_FORM_INFORMATION } }
    sensors { name: "s" outputs { name: "z" value: "x" stddev: 2 } })");
  EXPECT_EQ(Run({"replay", model, files_.Write("log.csv", "time,z\n0,\n1,5\n")}),
            "0 time,x,x.stddev,outcome\n0,,inf,applied\n1,5,2,applied\n"
            "unjudged: s: too few readings to judge (1 reading)\n");
  Run({"create", "a", model});
  EXPECT_THAT(Run({"get", "a"}), ContainsRegex("state x is not yet determined.*\nx +undetermined"));
}

TEST_F(Kalmanctl, ReplayFailsOnARefusalOnlyIfStrict) {
  const std::string log = files_.Write("log.csv", "time,z\n0,inf\n");
  EXPECT_THAT(Run({"replay", model_, log}),
              StartsWith("0 time,x,x.stddev,outcome\n,0,1,refused\n"));
  EXPECT_THAT(Run({"replay", model_, log, "--strict"}), StartsWith("1 "));
}

TEST_F(Kalmanctl, ABadModelFileIsNamedWithItsLineOrField) {
  const auto error = [&](const std::string& text) {
    return Run({"replay", files_.Write("m.txtpb", text), "-"});
  };
  EXPECT_THAT(error("\n\nstate {}"),
              ContainsRegex("^1 .*m.txtpb:3:[0-9]+: .*no field 'state'; the nearest is 'states'"));
  EXPECT_THAT(error("states { name: 'x' }"), HasSubstr("m.txtpb: states[0].stddev: missing"));
  EXPECT_THAT(error("states { unit: '\\xb5m' }"), HasSubstr("unit '\\xb5m' is not UTF-8"));
  EXPECT_THAT(Run({"replay", "nowhere.txtpb", "-"}),
              HasSubstr("nowhere.txtpb: cannot read it: No such file"));
}

TEST_F(Kalmanctl, TheExampleRobotRuns) {
  Process robot({"example_robot", server_.grpc_address(), kSourceDirectory / "models/rover.txtpb"});
  EXPECT_EQ(robot.Wait(), 0) << robot.errors();
  EXPECT_THAT(robot.output(), HasSubstr("x = 5 +- 0.2"));
}

TEST_F(Kalmanctl, TheReadmesFirstModelRuns) {
  const std::string readme = ReadFile(kSourceDirectory / "README.md");
  const auto block = [&](const std::string& opening) {
    const std::size_t start = readme.find('\n', readme.find(opening)) + 1;
    return readme.substr(start, readme.find("```", start) - start);
  };
  std::filesystem::create_directory_symlink(kProgramDirectory, files_.path() / "build");
  Process shell({"/bin/sh", "-ec", "cd " + files_.path().string() + "\n" + block("```sh\ncat > ")},
                {"PATH=/usr/bin:/bin"});
  EXPECT_EQ(shell.Wait(), 0) << shell.errors();
  EXPECT_THAT(shell.output(),
              StartsWith("time,position,position.stddev,velocity,velocity.stddev,outcome\n0,"));
  EXPECT_THAT(shell.output(), ContainsRegex("\n3,3\\.0[0-9]*,[0-9.]*,1\\.0"));
}

}  // namespace
}  // namespace kalmand
