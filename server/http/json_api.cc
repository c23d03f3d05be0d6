#include "server/http/json_api.h"

#include <charconv>
#include <thread>

#include "common/files/estimate_table.h"
#include "common/files/json_line.h"
#include "common/runtime/log.h"
#include "core/base/text.h"
#include "server/http/thinning.h"
#include "server/sessions/service.h"
#include "server/sessions/watch.h"

namespace kalmand {
namespace {

using Clock = std::chrono::steady_clock;

std::string JsonOf(const google::protobuf::Message& message) { return JsonLine(message, true); }

template <typename Request>
Request RequestAbout(const std::string& id, const Query& query) {
  Request request;
  request.set_session_id(id);
  query.Fill(request);
  return request;
}

template <typename Request, typename Response>
Response CallService(Service& service, const Grant& grant, Method method,
                     void (Service::*handle)(const Grant&, const Request&, Response&),
                     const Request& request) {
  Response response;
  service.metrics().Time(method, [&] { (service.*handle)(grant, request, response); });
  return response;
}

v1::GetHistoryResponse PageOf(Service& service, const Grant& grant,
                              const v1::GetHistoryRequest& request) {
  return CallService(service, grant, Method::kGetHistory, &Service::GetHistory, request);
}

// Every page, up to where the history ended when the first was read.
Answer HistoryAsCsv(Service& service, const Grant& grant, v1::GetHistoryRequest request) {
  v1::GetHistoryResponse page = PageOf(service, grant, request);
  if (!page.store_problem().empty()) {
    throw Error(Error::Code::kUnavailable,
                "the latest events are missing: " + page.store_problem());
  }
  const std::shared_ptr<const SharedModel> model = service.ModelOf(grant, request.session_id());
  EstimateTable table(model->engine.model(), false, request.covariance());
  auto stream = [&service, grant, request, page, model, table,
                 text = table.Header()](const Answer::Send& send) mutable {
    for (const std::uint64_t end = page.end_position();; page = PageOf(service, grant, request)) {
      table.ExpectStates(page.states());
      for (const v1::HistoryEntry& entry : page.entries()) {
        table.AppendRow("", entry.outcome().estimate(), entry.outcome().status(), text);
      }
      if (!send(std::exchange(text, ""))) return false;
      if (!page.has_next_position() || page.next_position() >= end) return true;
      request.set_first_position(page.next_position());
    }
  };
  return {
      .type = "text/csv; charset=utf-8", .file_name = "history.csv", .stream = std::move(stream)};
}

std::optional<std::uint64_t> TakeCount(const char* name, Query& query) {
  const std::string text = query.Take(name);
  if (text.empty()) return std::nullopt;
  std::uint64_t count = 0;
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), count);
  if (error != std::errc() || *stop != 0) Reject(name, Quoted(text) + " is not a count");
  return count;
}

Answer History(Service& service, const Grant& grant, const std::string& id, Query& query) {
  const std::string format = query.Take("format");
  const std::optional<std::uint64_t> last = TakeCount("last", query);
  const std::uint64_t stride = TakeCount("stride", query).value_or(1);
  if (stride == 0) Reject("stride", "must be at least 1");
  if (stride > 1 && format == "csv") Reject("stride", "cannot go with format=csv");
  auto request = RequestAbout<v1::GetHistoryRequest>(id, query);
  if (last) {
    const Position end = service.EndOfHistory(grant, request.session_id());
    request.set_first_position(std::max(request.first_position(), end - std::min(*last, end)));
  }
  if (format == "csv") return HistoryAsCsv(service, grant, request);
  if (!format.empty() && format != "json") Reject("format", Quoted(format) + " is not json or csv");
  v1::GetHistoryResponse page = PageOf(service, grant, request);
  if (stride > 1) ThinHistory(stride, page);
  return {.body = JsonOf(page)};
}

bool SendWatch(Watch& watch, const Answer::Send& send) {
  constexpr auto kHeartbeat = std::chrono::seconds(2);
  constexpr auto kLongestNap = std::chrono::milliseconds(100);
  std::string bytes;
  v1::WatchEstimatesResponse response;
  Clock::time_point next_round = Clock::now();
  for (Clock::time_point next_write = {};;) {
    std::string text = Clock::now() >= next_write ? ":\n\n" : "";
    if (Clock::now() >= next_round) {
      if (watch.Collect(bytes)) next_round = Clock::now() + watch.interval();
      if ((!bytes.empty() || next_write == Clock::time_point()) &&
          response.ParseFromString(bytes)) {
        text = "data: " + JsonOf(response) + "\n";
      }
    }
    if (!text.empty()) next_write = Clock::now() + kHeartbeat;
    if (!send(text)) return true;
    std::this_thread::sleep_until(std::min(next_round, Clock::now() + kLongestNap));
  }
}

Answer WatchAsEvents(Service& service, const Grant& grant, const Query& query) {
  v1::WatchEstimatesRequest request;
  query.Fill(request);
  auto stream = [&service,
                 watch = service.WatchEstimates(grant, request)](const Answer::Send& send) mutable {
    const auto leave = [](Metrics* metrics) {
      metrics->AddOpenStreams(Method::kWatchEstimates, -1);
    };
    const std::unique_ptr<Metrics, decltype(leave)> metrics(&service.metrics(), leave);
    metrics->AddOpenStreams(Method::kWatchEstimates, 1);
    return SendWatch(watch, send);
  };
  return {.type = "text/event-stream", .stream = std::move(stream)};
}

int HttpStatusOf(Error::Code code) {
  switch (code) {
    case Error::Code::kInvalid:
    case Error::Code::kTooLate:
    case Error::Code::kTooFarAhead:
    case Error::Code::kNumeric:
      return 400;
    case Error::Code::kUnauthenticated:
      return 401;
    case Error::Code::kDenied:
      return 403;
    case Error::Code::kLimit:
      return 429;
    case Error::Code::kNotFound:
      return 404;
    case Error::Code::kUnavailable:
      return 503;
    default:
      return 500;
  }
}

}  // namespace

Answer AnswerQuery(Service& service, const Grant& grant, Query query) {
  const std::vector<std::string>& path = query.path;
  if (path.size() == 2 && path[1] == "watch") return WatchAsEvents(service, grant, query);
  if (path.size() == 2 && path[1] == "server") {
    v1::GetServerRequest request;
    query.Fill(request);
    return {.body = JsonOf(
                CallService(service, grant, Method::kGetServer, &Service::GetServer, request))};
  }
  if (path.size() == 3 && path[1] == "groups") {
    v1::GetGroupRequest request;
    request.set_name(path[2]);
    query.Fill(request);
    return {
        .body = JsonOf(
            CallService(service, grant, Method::kGetGroup, &Service::GetGroup, request).group())};
  }
  if (path.size() >= 2 && path.size() <= 4 && path[1] == "sessions") {
    if (path.size() == 2) {
      v1::ListSessionsRequest request;
      query.Fill(request);
      return {.body = JsonOf(CallService(service, grant, Method::kListSessions,
                                         &Service::ListSessions, request))};
    }
    const std::string& id = path[2];
    if (path.size() == 3) {
      const auto request = RequestAbout<v1::GetSessionRequest>(id, query);
      return {.body = JsonOf(
                  CallService(service, grant, Method::kGetSession, &Service::GetSession, request)
                      .session())};
    }
    if (path[3] == "history") return History(service, grant, id, query);
    if (path[3] == "estimate") {
      const auto request = RequestAbout<v1::GetEstimateRequest>(id, query);
      return {.body = JsonOf(CallService(service, grant, Method::kGetEstimate,
                                         &Service::GetEstimate, request))};
    }
  }
  return Refuse(404,
                "the routes are /v1/server, /v1/watch, /v1/groups/NAME, /v1/sessions, and "
                "/v1/sessions/ID with /estimate or /history; a / in an id is %2F");
}

Answer Refuse(int status, std::string_view reason) {
  return {.status = status, .body = "{\"error\":" + JsonString(reason) + "}\n"};
}

Answer Refuse(const std::exception& failure) {
  const auto* const error = dynamic_cast<const Error*>(&failure);
  if (error == nullptr) LogError("an HTTP request failed: " + Printable(failure.what()));
  return Refuse(error == nullptr ? 500 : HttpStatusOf(error->code()), failure.what());
}

}  // namespace kalmand
