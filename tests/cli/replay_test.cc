#include "cli/replay/replay.h"

#include <sstream>

#include "cli/logs/columns.h"
#include "common/files/stamps.h"
#include "tests/support/served.h"
#include "tests/support/system.h"

namespace kalmand {
namespace {

using testing::HasSubstr;

// x moves at exactly speed * gain, so that rows have round numbers.
const std::string kModel = R"(
  states { name: "x" stddev: 0 } inputs { name: "speed" } parameters { name: "gain" value: 1 }
  dynamics { noises { name: "w" stddev: 0 } equations: "d(x) = gain * speed + w" }
  sensors { name: "a" outputs { name: "z" value: "x" stddev: 1 } gate { probability: 0.99 } }
  sensors { name: "b" arguments: "at" outputs { name: "z" value: "x - at" stddev: 1 }
            outputs { name: "speed" value: "speed" stddev: 1 } })";

const std::string kUnheard = "unjudged: a: no readings yet\nunjudged: b: no readings yet\n";

struct Replayed {
  explicit Replayed(const std::vector<std::string>& logs, const std::string& server = "",
                    const decltype(LogOptions::renames)& renames = {}) {
    const ScratchDirectory scratch;
    ReplayOptions options;
    options.server = server;
    options.logs.renames = renames;
    for (const std::string& log : logs) {
      options.logs.paths.push_back(
          scratch.Write(std::to_string(options.logs.paths.size()) + ".csv", log));
    }
    std::ostringstream out_stream;
    std::ostringstream notes_stream;
    error = ErrorOf(
        [&] { refused = Replay(ParseModel(kModel), options, out_stream, notes_stream).refused; });
    out = out_stream.str();
    notes = notes_stream.str();
  }

  std::string out;
  std::string notes;
  std::string error;
  std::size_t refused = 0;
};

TEST(Replay, WritesOneRowForEachRowWithItsOutcome) {
  const Replayed run(
      {"time,speed,gain,reset.x,a.z,w.stddev\n1,2,,,,\n2,,3,,,\n3,,,,50,\n4,,,,inf,\n5,,,7,7,2\n6,,"
       ",,,\n"});
  EXPECT_EQ(run.out,
            "time,x,x.stddev,outcome\n1,0,0,applied\n2,2,0,applied\n3,8,0,gated\n3,8,0,refused\n5,"
            "7,0,applied\n6,13,2,applied\n");
  EXPECT_THAT(run.notes,
              HasSubstr("0.csv:5: refused: update.values[0]: must be finite, not inf\n"));
  EXPECT_EQ(run.refused, 1);
}

TEST(Replay, MergesFilesByTime) {
  EXPECT_EQ(
      Replayed({"time,speed\n0,1\n2,3\n", "time_ms,gain\n1000,2\n3000,0\n"}).out,
      "time,x,x.stddev,outcome\n0,0,0,applied\n1,1,0,applied\n2,3,0,applied\n3,9,0,applied\n");
}

TEST(Replay, ReadsALogHoweverItWasSaved) {
  const std::string clean = Replayed({"time,speed,a.z\n0,1,\n1.5,2,1\n"}).out;
  const std::string dated =
      ",timestamp,speed,a.z,\n0,1970-01-01T00:00:00Z,1,NaN,\n"
      "1,1970-01-01 01:00:01.5+01:00,2,1\n";
  std::string utf16 = "\xff\xfe";
  for (const char c : std::string("time,speed,a.z\r\n0,1,\r\n1.5,2,1\r\n")) utf16 += {c, 0};
  for (const std::string& log : std::vector<std::string>{
           "\xef\xbb\xbftime,speed,a.z\r\n0,1,\r\n1.5,2,1", "time,speed,a.z\r0,1,\r1.5,2,1\r",
           utf16, "\"time\", Speed ,A.Z\n\n0,\"1\",NA\n,,\n15e-1, +2 ,1\n", dated,
           "time;speed;a.z\n0;1;\n1,500;2,0;1\n", utf16.substr(2),
           "  time  speed a.z\n\n   0  1\tnan\n1970-01-01 00:00:01.5 \"2\"  1  \n",
           "A speed log\nRun,7\n\ntime,speed,a.z\n0,1,\n# paused\n1.5,2,1\n",
           "# time is in seconds, speed in m/s\n# time\tspeed\ta.z\n0\t1\t\n1,5\t2,000\t1\n",
           "time;speed;a.z\n0;1;\n1.5;2;1\n", "time\tspeed\ta.z\n0\t1\t\n1.5\t2\t1\n"}) {
    EXPECT_EQ(Replayed({log}).out, clean) << log;
  }
}

TEST(Replay, WhatCannotBeReadForCertainIsAnErrorWithItsLine) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"", "0.csv: is empty"},
      {"time,z\n", "0.csv:1: column 'z' is ambiguous: it could be 'a.z' or 'b.z'"},
      {"time,at,b.at\n", "columns 'at' and 'b.at' mean the same"},
      {"time,time_ns\n", "mean the same"},
      {"time,b.z\n", "column 'b.z' needs a column 'b.at'"},
      {"time,sped\n", "no column matches the model"},
      {"stamp,speed\n", "there is no 'time' column"},
      {"time,speed\n0,1\n1,fast\n", "0.csv:3: 'fast' in column 'speed' is not a number"},
      {"time,speed\n0,1,5\n", "0.csv:2: has 3 cells, but the header has 2"},
      {"time,speed\n0,\"1\n", "0.csv:2: a quote is never closed"},
      {"time,speed\n01/02/2026,1\n", "its day and month could be in either order"},
      {"time,speed\n#REF!,1\n", "0.csv:2: '#REF!' in column 'time' is not a decimal"},
      {"time,speed\nnoon,1\n", "is not a decimal number or an ISO 8601 time"},
      {"# a\n\ntime,speed\n0,\"1,234\"\n", "0.csv:4: '1,234' in column 'speed' is ambiguous"},
      {"time;speed\n0;1.234\n0,5;1\n", "0.csv:3: '0,5' in column 'time' leaves the log ambiguous"},
      {"time;speed\n0;1.234,5\n", "is not a number"},
      {"time,speed\n1766000000000000000,1\n", "name the column time_ms, time_us or time_ns"}};
  for (const auto& [log, expected] : cases) EXPECT_THAT(Replayed({log}).error, HasSubstr(expected));
  EXPECT_THAT(Replayed({"time,speed\n0,1\n1,fast\n"}).out, testing::EndsWith("0,0,0,applied\n"));
}

TEST(Replay, AnUnusedColumnIsReportedOnce) {
  EXPECT_THAT(Replayed({"time,speed,gian\n0,1,2\n1,1,2\n"}).notes,
              testing::MatchesRegex(
                  "[^\n]*0.csv: column 'gian' is not used; the nearest is 'gain'\n" + kUnheard));
}

TEST(Replay, SaysWhenItGuessesTheEncoding) {
  const Replayed run({"time,session,speed\n0,\x80 caf\xe9,1\n"});
  EXPECT_THAT(run.out, HasSubstr(",€ café,"));
  EXPECT_THAT(run.notes, HasSubstr("0.csv: was read as Windows-1252"));
}

TEST(Replay, OtherNamesCanBeMapped) {
  const std::vector<std::string> logs = {"T (ms),V,gain\n0,2,7\n1500,1,7\n"};
  const Replayed run(logs, "", {{"t (ms)", "time_ms"}, {"V", "speed"}, {"gain", ""}});
  EXPECT_EQ(run.out, "time,x,x.stddev,outcome\n0,0,0,applied\n1.5,3,0,applied\n");
  EXPECT_EQ(run.notes, kUnheard);
  EXPECT_THAT(Replayed(logs, "", {{"V", "sped"}}).error, HasSubstr("the nearest is 'speed'"));
  EXPECT_THAT(Replayed({"time,speed\n"}, "", {{"W", "gain"}}).error,
              HasSubstr("no log has a column 'W'"));
}

using ReplayServed = Served;

TEST_F(ReplayServed, InterleavedSessionsGiveTheSameOutputTwiceAndStayText) {
  const std::array<std::string, 4> names = {"=1+1", "\"a,\"\"b\"\"\nc\"", "", "caf\xe9"};
  std::string log = "time,session,speed\n";
  for (std::size_t i = 0; i < 20'000; ++i) {
    log += std::to_string(i / 4) + "," + names[i % 4] + "," + std::to_string(i % 4) + "\n";
  }
  const std::string local = Replayed({log}).out;
  EXPECT_THAT(local,
              testing::EndsWith("4999,'=1+1,0,0,applied\n4999,\"a,\"\"b\"\"\nc\",4999,0,applied\n"
                                "4999,,9998,0,applied\n4999,café,14997,0,applied\n"));
  EXPECT_TRUE(Replayed({log}, server_.grpc_address()).out == local);
  EXPECT_TRUE(Replayed({log}, server_.grpc_address()).out == local);
  EXPECT_EQ(client_.ListSessions().size(), 8);
}

TEST(Stamps, AreReadAndWrittenExactly) {
  EXPECT_EQ(ParseDecimalTime("1766000000.123456789", 9), 1'766'000'000'123'456'789);
  EXPECT_EQ(ParseDecimalTime("1.7660000001234567e+09", 9), 1'766'000'000'123'456'700);
  EXPECT_EQ(ParseDecimalTime("-0.0000000015", 9), -2);
  EXPECT_EQ(ParseDecimalTime("2.5", 3), 2500);
  EXPECT_GT(ParseDecimalTime("1e400", 9), kTimeLimit);
  EXPECT_EQ(ParseIsoTime("2024-02-29T12:00:00.000000001-0130"), 1'709'213'400'000'000'001);
  EXPECT_EQ(FormatSeconds(1'766'000'000'001'000'000), "1766000000.001");
  EXPECT_EQ(FormatSeconds(-500'000'000), "-0.5");
}

TEST(Stamps, ThatAreMalformedAreNotRead) {
  for (const char* bad : {"", ".", "1e", "1.2.3", "inf", "1 s"})
    EXPECT_FALSE(ParseDecimalTime(bad, 9)) << bad;
  for (const char* bad : {"2026-02-29T00:00", "2026-01-01T24:00", "2026-01-01T10:00 CET"})
    EXPECT_FALSE(ParseIsoTime(bad)) << bad;
}

}  // namespace
}  // namespace kalmand
