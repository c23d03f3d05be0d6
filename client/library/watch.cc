// Client::Watch, through breaks in the connection.
#include <optional>
#include <set>
#include <utility>

#include "common/rpc/connection.h"
#include "kalmand/client.h"

namespace kalmand {
namespace {

// A new call tells nothing of sessions that were deleted before it, so this adds those to its first
// response. That may be only a part of the selection, so a list decides.
void AddMissedDeletions(Client& client, const v1::Selector& selector, std::set<std::string> missing,
                        v1::WatchEstimatesResponse& first) {
  for (const v1::NamedEstimate& estimate : first.estimates()) missing.erase(estimate.session_id());
  if (missing.empty()) return;
  for (const v1::Session& session : client.ListSessions(selector))
    missing.erase(session.spec().id());
  for (const std::string& id : missing) first.add_deleted_ids(id);
}

}  // namespace

void Client::Watch(const v1::WatchEstimatesRequest& request,
                   const std::function<bool(const v1::WatchEstimatesResponse&)>& on_response) {
  std::set<std::string> shown;
  for (std::optional<Connection::Retries> retries;;) {
    grpc::ClientContext context;
    connection_->Sign(context);
    const auto reader = connection_->stub().WatchEstimates(&context, request);
    bool is_first = true;
    for (v1::WatchEstimatesResponse response; reader->Read(&response);) {
      connection_->NoteAnswer();
      retries.reset();
      if (std::exchange(is_first, false))
        AddMissedDeletions(*this, request.selector(), shown, response);
      for (const std::string& id : response.deleted_ids()) shown.erase(id);
      for (const v1::NamedEstimate& estimate : response.estimates())
        shown.insert(estimate.session_id());
      if (!on_response(response)) return context.TryCancel();
    }
    const grpc::Status status = EndOfStream(reader->Finish());
    if (!retries) retries.emplace(*connection_);
    if (!retries->AwaitNext(status)) connection_->Fail(status);
  }
}

}  // namespace kalmand
