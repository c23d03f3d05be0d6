// Each folder of tests/store/formats is a store that a released version was killed on. It must open
// whole for ever, so never write one again. For each session ID, ID.txtpb is its history as that
// version gave it: the last stored events, and then what the next ones got.
#include <fstream>

#include "common/files/text_format.h"
#include "tests/support/restartable.h"

namespace kalmand {
namespace {

const std::filesystem::path kFormats = kSourceDirectory / "tests/store/formats";
const std::vector<std::string> kKeepAll = {"--retention-days", "50000"};
constexpr std::uint64_t kFixtureProducer = 77;
constexpr std::size_t kKnownEntries = 30;

class Formats : public Restartable {
 protected:
  v1::BatchResult Send(const std::string& id, std::uint64_t after,
                       const std::vector<v1::Event>& events) {
    v1::StreamRequest request;
    request.mutable_detail()->set_wait_until_durable(true);
    v1::EventBatch& batch = *request.add_batches();
    batch.set_session_id(id);
    batch.set_producer(kFixtureProducer);
    batch.set_first_sequence(after + 1);
    batch.mutable_events()->Add(events.begin(), events.end());
    client_.GetSession(id);  // Waits for the connection.
    Stream stream = client_.OpenStream();
    stream.Write(request);
    v1::StreamResponse response;
    stream.Read(response);
    return response.results(0);
  }

  void Check(const std::string& id, const v1::GetHistoryResponse& known) {
    const std::uint64_t end = known.end_position();
    EXPECT_EQ(Send(id, 0, {}).durable_sequence(), end);
    for (const v1::HistoryEntry& entry : known.entries()) {
      if (entry.position() >= end) Send(id, entry.position(), {entry.event()});
    }
    const std::vector<v1::HistoryEntry> history = WholeHistory(client_, id);
    ASSERT_EQ(history.at(0).position(), known.oldest_position());
    for (const v1::HistoryEntry& entry : known.entries()) {
      const v1::HistoryEntry& got = history.at(entry.position() - known.oldest_position());
      ASSERT_EQ(got.event().DebugString(), entry.event().DebugString());
      ASSERT_EQ(got.outcome().status(), entry.outcome().status()) << entry.position();
      ASSERT_TRUE(Near(got.outcome().estimate(), entry.outcome().estimate(), 1e-9));
    }
  }
};

TEST_F(Formats, EveryReleasedOneOpensWhole) {
  int checked = 0;
  for (const auto& format : std::filesystem::directory_iterator(kFormats)) {
    Kill();
    std::filesystem::remove_all(store());
    std::filesystem::copy(format, store());
    Start(kKeepAll);
    for (const auto& file : std::filesystem::directory_iterator(format)) {
      if (file.path().extension() != ".txtpb") continue;
      SCOPED_TRACE(file.path());
      const std::string id = file.path().stem();
      v1::GetHistoryResponse known;
      ParseText(ReadFile(file), id, known);
      EXPECT_EQ(client_.GetSession(id).spec().labels().at("name"), id);
      Check(id, known);
      ++checked;
    }
  }
  EXPECT_GE(checked, 3);
}

// For a new format: run this with --gtest_also_run_disabled_tests, and rename the folder "new".
TEST_F(Formats, DISABLED_WriteANewOne) {
  struct Subject {
    std::string filter;
    Scenario scenario;
    std::uint64_t sent = 0;
  };
  std::map<std::string, Subject> subjects = {
      {"trimmed", {"", Scenario(1)}},
      {"extended", {"", Scenario(2)}},
      {"unscented", {"filter { unscented {} }", Scenario(3)}}};
  const auto feed = [&](const std::string& id, std::size_t count) {
    Subject& subject = subjects.at(id);
    v1::SessionSpec spec = SpecOf(id, kCart + subject.filter);
    (*spec.mutable_labels())["name"] = id;
    spec.set_time_to_live(1e10);
    client_.CreateSession(spec);
    Send(id, std::exchange(subject.sent, subject.sent + count), subject.scenario.Next(count));
  };
  const auto settle = [&] {
    std::this_thread::sleep_for(std::chrono::milliseconds(1500));
    Stop();
  };
  Start({"--idle-seconds", "0", "--retention-days", "0"});
  feed("trimmed", 400);
  settle();
  Start({"--idle-seconds", "0"});
  for (const auto& entry : subjects) feed(entry.first, 500);
  settle();
  Start();
  for (const auto& entry : subjects) feed(entry.first, 10);
  Kill();
  const std::filesystem::path folder = kFormats / "new";
  std::filesystem::create_directories(folder);
  std::filesystem::copy(store(), folder);
  std::filesystem::remove(folder / "kalmand.db-shm");

  Start();
  for (const auto& [id, subject] : subjects) {
    std::ofstream file(folder / (id + ".txtpb"));
    file << "end_position: " << subject.sent << '\n';
    feed(id, kKnownEntries / 2);
    const std::vector<v1::HistoryEntry> history = WholeHistory(client_, id);
    file << "oldest_position: " << history.at(0).position() << '\n';
    for (const v1::HistoryEntry& entry : std::span(history).last(kKnownEntries)) {
      file << "entries { " << PrintText(entry, true) << " }\n";
    }
    ASSERT_TRUE(file.flush());
  }
}

}  // namespace
}  // namespace kalmand
