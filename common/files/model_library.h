// The ready-made models.
#pragma once

#include <filesystem>
#include <map>
#include <string>

#include "kalmand/v1/estimator.pb.h"

namespace kalmand {

// Models by name: those of models/, and any that a directory adds. Immutable.
class ModelLibrary {
 public:
  struct Entry {
    std::string text;  // As written, with its comments.
    v1::Model model;   // With its files read.
  };

  // Each NAME.txtpb in the directory, if one is given, adds or replaces NAME. Throws Error if one
  // of them is bad.
  explicit ModelLibrary(const std::filesystem::path& directory = {});

  // The parts, whose names begin with "parts/", are listed only when asked for by name.
  void List(const v1::ListModelsRequest& request, v1::ListModelsResponse& response) const;
  // Throws Error, with the nearest name.
  [[nodiscard]] const Entry& Find(const std::string& name) const;

 private:
  std::map<std::string, Entry> entries_;
};

}  // namespace kalmand
