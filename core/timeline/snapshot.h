// A timeline as bytes: a kalmand.v1.StoredTimeline. One that is restored answers every later event
// exactly as the original would.
#pragma once

#include <string>
#include <string_view>

#include "core/timeline/timeline.h"

namespace kalmand {

namespace v1 {
class StoredAction;
class StoredState;
}  // namespace v1

std::string SaveSnapshot(const Timeline& timeline);

// The bytes may come from a client. If they do not fit the timeline's model, this throws Error and
// nothing has changed.
void RestoreSnapshot(std::string_view bytes, Timeline& timeline);

// Parts of those, for a group's snapshot. The readers throw Error as above.
void SaveState(const Model& model, const FoldState& state, v1::StoredState& stored);
void SaveAction(const Action& action, v1::StoredAction& stored);
FoldState RestoreState(const Engine& engine, const v1::StoredState& stored);
Action RestoreAction(const Engine& engine, const v1::StoredAction& stored);

}  // namespace kalmand
