#pragma once

#include <csignal>
#include <optional>

#include "tests/support/relay.h"
#include "tests/support/scenario.h"
#include "tests/support/served.h"

namespace kalmand {

// The kalmand program on one store and one address, through any number of deaths.
class Restartable : public testing::Test {
 protected:
  [[nodiscard]] std::filesystem::path store() const { return scratch_.path() / "store"; }

  // Returns before it is ready.
  void Spawn(std::vector<std::string> flags = {}) {
    Kill();
    flags.insert(flags.end(), {"--store", kind_.place()});
    server_.emplace(flags);
  }

  void Start(const std::vector<std::string>& flags = {}) {
    Spawn(flags);
    relay_.LeadTo(server_->grpc_address());
  }

  void Kill() {
    relay_.LeadNowhere();
    server_.reset();
  }

  void Stop() {
    relay_.LeadNowhere();
    server_->Signal(SIGTERM);
    EXPECT_EQ(server_->Wait(), 0);
  }

  // The status, a space and the body.
  std::string Get(const std::string& route);
  double Metric(const std::string& series);

  ScratchDirectory scratch_;
  TestStore kind_{store()};
  Relay relay_;
  std::optional<ServerProcess> server_;
  Client client_{relay_.address()};
};

// Gives the events to both, and checks that each gets the same outcome.
void Feed(const std::vector<v1::Event>& events, Session& session, Tracker& unbroken);

std::vector<v1::HistoryEntry> WholeHistory(Client& client, v1::GetHistoryRequest request);
std::vector<v1::HistoryEntry> WholeHistory(Client& client, const std::string& id);

}  // namespace kalmand
