// Robots stream while their server is killed and their connections are cut. scripts/crash-test
// sets the number of kills and the seed.
#include <future>
#include <set>

#include "tests/support/restartable.h"

namespace kalmand {
namespace {

std::uint32_t Setting(const char* name, std::uint32_t usual) {
  const char* const text = std::getenv(name);
  return text == nullptr ? usual : static_cast<std::uint32_t>(std::stoul(text));
}

class Crashes : public Restartable {
 protected:
  // A durable event that was lost would end this with an error, since the client has dropped it.
  // One applied twice would show in the counts.
  void RunRobot(std::uint32_t number) {
    const v1::SessionSpec spec = SpecOf("robot-" + std::to_string(number), kCart);
    Client client(relay_.address());
    client.CreateSession(spec);
    ++started_;
    Scenario scenario(seed_ + number);
    std::mt19937 random(seed_ + number);
    Tracker unbroken(kCart);
    while (!done_) {
      // Each pass is a boot, which knows nothing of the last one's numbers.
      Session session = client.Open(spec);
      for (auto rounds = random() % 200; rounds > 0 && !done_; --rounds) {
        for (const v1::Event& event : scenario.Next(random() % (number == 0 ? 300 : 5))) {
          ASSERT_TRUE(session.Send(event));
          unbroken.Apply(event);
        }
        const v1::Event last = scenario.Next();
        unbroken.Apply(last);
        ASSERT_TRUE(Same(session.Apply(last).estimate(), unbroken.estimate()));
        ++answers_;
        std::this_thread::sleep_for(std::chrono::microseconds(random() % 3000));
      }
      session.Flush();
    }
    unbroken_.at(number).emplace(std::move(unbroken));
  }

  void RunClerk() {
    Client client(relay_.address());
    client.ListSessions();
    ++started_;
    std::mt19937 random(seed_);
    while (!done_) {
      const std::string id = "visitor-" + std::to_string(random() % 10);
      if (visitors_.erase(id) > 0) {
        client.GetSession(id);
        client.DeleteSession(id);
      } else {
        ASSERT_THAT(ErrorOf([&] { client.GetSession(id); }), testing::HasSubstr("no session"));
        client.CreateSession(SpecOf(id));
        visitors_.insert(id);
      }
      std::this_thread::sleep_for(std::chrono::milliseconds(10));
    }
  }

  void Wreck(std::uint32_t kills) {
    const std::vector<std::string> flags = {"--idle-seconds", "0.02", "--retention-mb", "1"};
    std::mt19937 random(seed_);
    const auto pause = [&](std::uint64_t most) {
      std::this_thread::sleep_for(std::chrono::microseconds(random() % (1000 * most)));
    };
    const auto await_answers = [&] {
      const int before = answers_;
      EXPECT_TRUE(Eventually([&] { return answers_ > before + 3; }));
    };
    for (std::uint32_t kill = 0; kill < kills && !HasFailure(); ++kill) {
      if (random() % 3 == 0) {
        Spawn(flags);  // It dies while it opens the store.
        pause(40);
        continue;
      }
      Start(flags);
      await_answers();
      if (random() % 3 == 0) {
        relay_.LoseReplies();
        pause(30);
        relay_.Cut();
        await_answers();
      }
      pause(kill % 10 == 0 ? 400 : 60);
    }
    Start(flags);
  }

  const std::uint32_t seed_ = Setting("KALMAND_CRASH_SEED", 1);
  std::atomic<bool> done_ = false;
  std::atomic<std::size_t> started_ = 0;
  std::atomic<int> answers_ = 0;
  std::array<std::optional<Tracker>, 3> unbroken_;
  std::set<std::string> visitors_;
};

TEST_F(Crashes, LoseNoDurableEventAndApplyNoneTwice) {
  Start();
  std::vector<std::future<void>> clients;
  clients.push_back(std::async(std::launch::async, [this] { RunClerk(); }));
  for (std::uint32_t i = 0; i < unbroken_.size(); ++i) {
    clients.push_back(std::async(std::launch::async, [this, i] { RunRobot(i); }));
  }
  EXPECT_TRUE(Eventually([&] { return started_ == clients.size(); }));
  EXPECT_NO_THROW(Wreck(Setting("KALMAND_CRASH_KILLS", 25)));
  done_ = true;
  for (std::future<void>& client : clients) client.get();

  Start();
  std::uint64_t events = 0;
  for (std::size_t i = 0; i < unbroken_.size(); ++i) {
    EXPECT_TRUE(
        IsSameSession(client_.GetSession("robot-" + std::to_string(i)), unbroken_[i].value()));
    const OutcomeCounts& counts = unbroken_[i]->timeline().counts();
    events += counts.applied + counts.gated + counts.refused;
  }
  EXPECT_EQ(client_.ListSessions().size(), unbroken_.size() + visitors_.size());
  std::cout << events << " events\n";
}

TEST_F(Crashes, LeaveAReplaysOutputAsItWas) {
  std::string log = "time,session,z\n";
  for (int i = 0; i < 150'000; ++i) {
    log += std::to_string(i) + "e-2,r" + std::to_string(i % 3) + "," + std::to_string(i % 7) + "\n";
  }
  std::vector<std::string> command = {"kalmanctl", "replay", scratch_.Write("model", kRandomWalk),
                                      scratch_.Write("log.csv", log)};
  Process local(command);
  ASSERT_EQ(local.Wait(), 0);
  const std::string expected = local.output();

  Start();
  command.insert(command.end(), {"--server", relay_.address()});
  Process remote(command);
  for (std::size_t round = 1; round <= 4; ++round) {
    ASSERT_TRUE(Eventually([&] { return remote.output().size() > expected.size() * round / 10; }));
    relay_.LoseReplies();
    std::this_thread::sleep_for(std::chrono::milliseconds(30 * round));
    if (round % 2 == 0) Start();
    relay_.Cut();
  }
  ASSERT_EQ(remote.Wait(), 0) << remote.errors();
  EXPECT_TRUE(remote.output() == expected);
}

}  // namespace
}  // namespace kalmand
