// GetHistory.
#pragma once

#include "kalmand/v1/estimator.pb.h"
#include "server/sessions/history_smoother.h"

namespace kalmand {

// One page of a session's stored events, with their outcomes and estimates computed again.
void ReadHistory(Store& store, SessionKey key, ModelCache& models, HistorySmoother& smoother,
                 const v1::GetHistoryRequest& request, v1::GetHistoryResponse& response);

// The same for a member, from its group's log. It has had `end` events.
void ReadMemberHistory(Store& store, SessionKey group, SessionKey member, Position end,
                       ModelCache& models, const v1::GetHistoryRequest& request,
                       v1::GetHistoryResponse& response);

}  // namespace kalmand
