// All of release 4424fbc's kalmand::client. If this stops working, fix kalmand and not this.
// Usage: client HOST:PORT
#include <kalmand/client.h>
#include <kalmand/credentials.h>
#include <kalmand/local_session.h>
#include <kalmand/v1/estimator.pb.h>

#include <future>
#include <utility>

#include "../expect.h"

namespace {

namespace events = kalmand::events;
namespace v1 = kalmand::v1;
using Code = kalmand::Error::Code;

void UseSessions(kalmand::Client& client) {
  const v1::Model model = kalmand::ParseModel(kModel);
  kalmand::Session session = client.Open("a", model);
  const v1::Event reading = events::At(0, events::Update("s", {10}));
  const v1::Outcome outcome = session.Apply(reading);
  ExpectNear(outcome.estimate().mean(0), 8, "Apply");
  ExpectNear(outcome.estimate().covariance(0), 0.8, "its covariance");
  ExpectNear(kalmand::LocalSession(model).Apply(reading).estimate().mean(0), 8, "LocalSession");
  const std::vector<v1::Outcome> outcomes =
      session.Apply({events::Predict({1}), events::PredictSteps(1)});
  ExpectNear(outcomes.at(1).estimate().mean(0), 9, "Apply, of several");

  std::promise<double> heard;
  const kalmand::Session::Listener listener = [&](const v1::Outcome& sent) {
    heard.set_value(sent.estimate().mean(0));
  };
  kalmand::Session attached = client.Open("a", model, listener);
  kalmand::Session moved(std::move(attached));
  session = std::move(moved);
  Expect(session.Send(events::PredictSteps(1)), "Send");
  session.Flush();
  ExpectNear(heard.get_future().get(), 10, "a listener");
}

void UseSpecs(kalmand::Client& client) {
  v1::SessionSpec spec;
  spec.set_id("b");
  spec.set_model_name("rover");
  (*spec.mutable_labels())["site"] = "yard";
  Expect(client.CreateSession(spec).created(), "CreateSession");
  ExpectNear(client.Open(spec).Apply(events::Update("gps", {1, 2})).estimate().mean(1), 1, "Open");
  client.Open(spec, [](const v1::Outcome&) {}).Flush();
  Expect(client.GetSession("b").states(2) == "heading", "GetSession");
  v1::Selector selector;
  (*selector.mutable_labels())["site"] = "yard";
  Expect(client.ListSessions().size() == 2, "ListSessions");
  Expect(client.ListSessions(selector).size() == 1, "ListSessions, with a selector");
  spec.set_model_name("radar");
  ExpectError(Code::kConflict, "another spec", [&] { client.CreateSession(spec); });
  client.DeleteSession("b");
  ExpectError(Code::kNotFound, "DeleteSession", [&] { client.GetSession("b"); });
}

void UseQueries(kalmand::Client& client) {
  ExpectNear(client.GetEstimate("a").estimate().mean(0), 10, "GetEstimate");
  v1::GetEstimateRequest forecast;
  forecast.set_session_id("a");
  forecast.set_ahead(2);
  ExpectNear(client.GetEstimate(forecast).estimate().mean(0), 12, "a forecast");
  ExpectNear(client.GetPosterior(forecast).posterior().mode(0), 12, "GetPosterior");

  v1::GetHistoryRequest history;
  history.set_session_id("a");
  Expect(client.GetHistory(history).entries_size() == 4, "GetHistory");

  std::string watched;
  client.Watch({}, [&](const v1::WatchEstimatesResponse& response) {
    for (const v1::NamedEstimate& named : response.estimates()) watched += named.session_id();
    return watched.empty();
  });
  Expect(watched == "a", "Watch");

  Expect(client.ListModels().models_size() >= 15, "ListModels");
  v1::ListModelsRequest named;
  named.set_name("rover");
  Expect(client.ListModels(named).models(0).model().name() == "rover", "ListModels, by name");
  v1::AnalyzeModelRequest analysis;
  *analysis.mutable_model() = kalmand::ParseModel(kModel);
  Expect(client.AnalyzeModel(analysis).observability_rank() == 1, "AnalyzeModel");
}

void UseStream(kalmand::Client& client) {
  kalmand::Stream first = client.OpenStream();
  kalmand::Stream stream(std::move(first));
  stream = client.OpenStream();
  v1::StreamRequest request;
  v1::EventBatch& batch = *request.add_batches();
  batch.set_session_id("a");
  *batch.add_events() = events::PredictSteps(1);
  stream.Write(request);
  v1::StreamResponse response;
  stream.Read(response);
  ExpectNear(response.results(0).estimate().mean(0), 11, "Stream");
}

void UseOptions(const std::string& address) {
  const kalmand::Credentials credentials{
      .token = "", .tls = false, .ca_file = "", .cert_file = "", .key_file = "", .server_name = ""};
  const kalmand::ClientOptions options{
      .patience = std::chrono::seconds(30), .buffer_events = 1, .credentials = credentials};
  kalmand::Session session =
      kalmand::Client(address, options).Open("c", kalmand::ParseModel(kModel));
  ExpectNear(session.Apply(events::Update("s", {10})).estimate().mean(0), 8,
             "a session outlives its client");
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 2) return 2;
  kalmand::Client client(argv[1]);
  UseSessions(client);
  UseSpecs(client);
  UseQueries(client);
  UseStream(client);
  UseOptions(argv[1]);
  std::cout << "ok\n";
} catch (const std::exception& error) {
  Expect(false, error.what());
}
