#include "tests/support/restartable.h"

#include <httplib.h>

namespace kalmand {

std::string Restartable::Get(const std::string& route) {
  const httplib::Result result = httplib::Client(server_->http_address()).Get(route);
  return result ? std::to_string(result->status) + " " + result->body : "no answer";
}

double Restartable::Metric(const std::string& series) {
  const std::string text = Get("/metrics");
  const std::size_t line = text.find("\n" + series + " ");
  return line == std::string::npos ? kNaN : std::stod(text.substr(line + series.size() + 2));
}

void Feed(const std::vector<v1::Event>& events, Session& session, Tracker& unbroken) {
  const std::vector<v1::Outcome> outcomes = session.Apply(events);
  ASSERT_EQ(outcomes.size(), events.size());
  for (std::size_t i = 0; i < events.size(); ++i) {
    const v1::Outcome expected = unbroken.Apply(events[i]);
    ASSERT_EQ(outcomes[i].index(), i);
    ASSERT_EQ(outcomes[i].status(), expected.status()) << i;
    ASSERT_TRUE(Same(outcomes[i].estimate(), unbroken.estimate())) << i;
  }
}

std::vector<v1::HistoryEntry> WholeHistory(Client& client, v1::GetHistoryRequest request) {
  request.set_covariance(true);
  std::vector<v1::HistoryEntry> entries;
  for (;;) {
    const v1::GetHistoryResponse page = client.GetHistory(request);
    entries.insert(entries.end(), page.entries().begin(), page.entries().end());
    if (!page.has_next_position()) return entries;
    request.set_first_position(page.next_position());
  }
}

std::vector<v1::HistoryEntry> WholeHistory(Client& client, const std::string& id) {
  v1::GetHistoryRequest request;
  request.set_session_id(id);
  return WholeHistory(client, request);
}

}  // namespace kalmand
