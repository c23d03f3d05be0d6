#pragma once

#include <map>
#include <string>
#include <vector>

#include "cli/mapping/field_path.h"
#include "cli/mapping/frames.h"
#include "core/expression/parser.h"
#include "core/expression/program.h"

namespace kalmand {

using Constants = std::map<std::string, double>;

// The model's expression language, over the fields of one topic's messages.
class MessageExpressions {
 public:
  // Among the results.
  struct Result {
    std::size_t first = 0;
    std::size_t size = 0;
  };

  // The type must outlive it.
  MessageExpressions(const MessageType& type, const Constants& constants);

  // These throw an Error that begins with `place`.
  void Define(const std::string& line, const std::string& place);
  Result Add(const std::string& text, const std::string& place);
  // After the last of those.
  void Compile();

  void SetFrames(const std::optional<Transform>& mount, const Transform& in_world);
  // Evaluates them all. If a list has more than `most_beams`, only every so many are beams.
  void Read(FieldValue message, Nanos time, std::size_t most_beams);
  // Evaluates them again for one beam of that message. Returns false past the last.
  bool ReadBeam(FieldValue message, std::size_t beam);
  // Makes that message the one that first() means, unless another is.
  void KeepAsFirst() { has_first_ = true; }

  [[nodiscard]] const double* operator[](Result result) const { return &results_[result.first]; }
  [[nodiscard]] bool uses_mount() const { return uses_mount_; }

 private:
  // Its variables are its value now, in the message before, and in the first.
  struct Source {
    FieldPath path;
    std::size_t variable;
  };

  std::size_t AddVariables(const std::string& name, std::size_t size);
  // The text with a name of the same length for each path, so that errors give the right column.
  std::string WithNamesForPaths(std::string_view text, const std::string& place);
  std::string NameOfPath(std::string_view& text, const std::string& place);

  const MessageType& type_;
  Graph graph_;
  Scope scope_;
  std::vector<NodeId> roots_;
  Program program_;
  std::vector<double> variables_;
  std::vector<double> results_;
  std::vector<Source> sources_;
  std::map<std::string, std::string, std::less<>> names_;  // By the path's text.
  Nanos last_time_ = kNoTime;
  std::size_t beams_ = 0;
  std::size_t stride_ = 1;
  bool has_first_ = false;
  bool uses_mount_ = false;
};

}  // namespace kalmand
