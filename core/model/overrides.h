// What a session's spec may replace in its model.
#pragma once

#include "core/base/text.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

// Moves the spec's tables, maps and origin into its model. Throws Error for a name that is not
// there.
inline void FoldIntoModel(v1::SessionSpec& spec) {
  const auto replace = [](auto& replacements, auto& originals, const char* field) {
    for (auto& replacement : replacements) {
      const auto found =
          std::find_if(originals.begin(), originals.end(),
                       [&](const auto& original) { return original.name() == replacement.name(); });
      if (found == originals.end())
        Reject(field, "the model has none named " + Quoted(replacement.name()));
      *found = std::move(replacement);
    }
    replacements.Clear();
  };
  v1::Model& model = *spec.mutable_model();
  replace(*spec.mutable_tables(), *model.mutable_tables(), "tables");
  replace(*spec.mutable_maps(), *model.mutable_maps(), "maps");
  if (spec.has_origin()) *model.mutable_origin() = spec.origin();
  spec.clear_origin();
}

}  // namespace kalmand
