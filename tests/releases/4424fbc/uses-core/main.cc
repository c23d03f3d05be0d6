// All of release 4424fbc's kalmand::core. If this stops working, fix kalmand and not this.
// Usage: core SCRATCH_DIRECTORY
#include <kalmand/error.h>
#include <kalmand/events.h>
#include <kalmand/local_session.h>
#include <kalmand/model_file.h>
#include <kalmand/v1/analysis.pb.h>
#include <kalmand/v1/event.pb.h>
#include <kalmand/v1/filter.pb.h>
#include <kalmand/v1/model.pb.h>
#include <kalmand/v1/session.pb.h>

#include <fstream>
#include <string>
#include <utility>

#include "../expect.h"

namespace {

namespace events = kalmand::events;
namespace v1 = kalmand::v1;
using Code = kalmand::Error::Code;

void UseErrors() {
  int number = 0;
  for (const Code code :
       {Code::kInvalid, Code::kNumeric, Code::kTooLate, Code::kTooFarAhead, Code::kNotFound,
        Code::kConflict, Code::kUnavailable, Code::kOther, Code::kDamaged, Code::kOutOfSequence,
        Code::kFull, Code::kUnauthenticated, Code::kDenied, Code::kLimit}) {
    const kalmand::Error error(code, "why");
    const std::runtime_error& base = error;
    Expect(static_cast<int>(error.code()) == number++, "a code's number");
    Expect(std::string(base.what()) == "why", "what");
  }
  ExpectError(Code::kInvalid, "bad syntax", [] { kalmand::ParseModel("states {", "mine"); });
  ExpectError(Code::kInvalid, "no states", [] { return kalmand::LocalSession(v1::Model()); });
}

void UseFiles(const std::string& directory) {
  std::ofstream(directory + "/model.txtpb") << kModel << "tables { name: 'posts' file: 'p.csv' }";
  std::ofstream(directory + "/p.csv") << "id,x,y\n7,1,2\n";
  const v1::Model model = kalmand::LoadModel(directory + "/model.txtpb");
  Expect(model.tables(0).rows(0).key() == 7, "LoadModel, with a table");

  std::ofstream(directory + "/model.yaml") << "states: [{name: y, stddev: 3}]\n";
  Expect(kalmand::LoadModel(directory + "/model.yaml").states(0).name() == "y", "YAML");
  std::ofstream(directory + "/model.json") << R"({"states": [{"name": "y", "stddev": 3}]})";
  Expect(kalmand::LoadModel(directory + "/model.json").states(0).stddev() == 3, "JSON");

  std::ofstream(directory + "/map.pgm") << "P5\n2 1\n255\n\xfe\x01";
  std::ofstream(directory + "/map.yaml")
      << "image: map.pgm\nresolution: 0.5\norigin: [1, 2, 0]\nnegate: 0\n"
         "occupied_thresh: 0.65\nfree_thresh: 0.196\n";
  const v1::Map map = kalmand::LoadMap("site", directory + "/map.yaml");
  Expect(map.name() == "site" && map.width() == 2 && map.origin_y() == 2, "LoadMap");
}

void UseSessions() {
  kalmand::LocalSession session(kalmand::ParseModel(kModel));
  const auto mean_after = [&](const v1::Event& event) {
    const v1::Outcome outcome = session.Apply(event);
    Expect(outcome.status() == v1::Outcome::STATUS_APPLIED, outcome.reason().c_str());
    return outcome.estimate().mean(0);
  };
  ExpectNear(mean_after(events::At(0, events::Update("s", {10}))), 8, "Update");
  ExpectNear(mean_after(events::Predict({1})), 8, "Predict");
  ExpectNear(mean_after(events::At(1'000'000'000, events::Predict())), 9, "At");
  ExpectNear(mean_after(events::PredictFor(2)), 11, "PredictFor");
  ExpectNear(mean_after(events::PredictFor(1, {2})), 13, "PredictFor, with inputs");
  ExpectNear(mean_after(events::SetParameter("gain", 2)), 13, "SetParameter");
  ExpectNear(mean_after(events::PredictSteps(1)), 17, "PredictSteps");
  ExpectNear(mean_after(events::PredictSteps(2, {1})), 21, "PredictSteps, with inputs");
  ExpectNear(mean_after(events::Reset({4}, {1})), 4, "Reset");
  ExpectNear(mean_after(events::Update("offset", {9}, {3})), 5, "Update, with arguments");
  ExpectNear(mean_after(events::Reset()), 0, "Reset, to the prior");
  Expect(session.Apply(events::Update("none", {1})).cause() == v1::Outcome::CAUSE_INVALID,
         "a refusal is an outcome");

  v1::SessionSpec spec;
  *spec.mutable_model() = kalmand::ParseModel(kModel);
  spec.mutable_prior()->add_mean(3);
  kalmand::LocalSession first(spec);
  kalmand::LocalSession second(std::move(first));
  session = std::move(second);
  const v1::Estimate estimate = std::as_const(session).estimate();
  Expect(estimate.mean(0) == 3 && estimate.stddev(0) == 2, "a spec's prior");
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 2) return 2;
  UseErrors();
  UseFiles(argv[1]);
  UseSessions();
  std::cout << "ok\n";
} catch (const std::exception& error) {
  Expect(false, error.what());
}
