// GetHistory.
#pragma once

#include "kalmand/v1/estimator.pb.h"
#include "server/sessions/history_smoother.h"

namespace kalmand {

// One page of a session's stored events, with their outcomes and estimates computed again.
void ReadHistory(Store& store, SessionKey key, ModelCache& models, HistorySmoother& smoother,
                 const v1::GetHistoryRequest& request, v1::GetHistoryResponse& response);

}  // namespace kalmand
