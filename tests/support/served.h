// A fixture with a server.
#pragma once

#include "common/runtime/log.h"
#include "kalmand/client.h"
#include "server/server.h"
#include "tests/support/test_store.h"
#include "tests/support/tracker.h"

namespace kalmand {

inline v1::SessionSpec SpecOf(const std::string& id, const std::string& model = kRandomWalk) {
  v1::SessionSpec spec;
  spec.set_id(id);
  *spec.mutable_model() = ParseModel(model);
  return spec;
}

// A real server in this process, on free loopback ports.
class Served : public testing::Test {
 protected:
  Served() { SetLogLevel("warn"); }

  ScratchDirectory directory_;
  TestStore kind_{directory_.path()};
  Server server_{{.listen = "127.0.0.1:0", .http = "127.0.0.1:0", .store = kind_.place()}};
  Client client_{server_.grpc_address()};
};

}  // namespace kalmand
