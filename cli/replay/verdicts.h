// What a replay says at its end: a line for each sensor, and the session's own verdict if that adds
// to them.
#pragma once

#include <iosfwd>
#include <string>
#include <vector>

#include "kalmand/v1/session.pb.h"

namespace kalmand {

// Over all of a replay's sessions. Each line is of the one that fared worst.
class Verdicts {
 public:
  // `has_started` is false if some state was still undetermined at the end.
  void Add(const std::string& session, const v1::Health& health, bool has_started);
  // What the first events of a session showed.
  void AddBlunder(const std::string& session, const std::string& text);
  void Print(std::ostream& notes) const;

  [[nodiscard]] std::size_t failing() const { return failing_; }

 private:
  struct Line {
    std::string session;
    v1::Condition condition = v1::CONDITION_UNSPECIFIED;
    std::string text;
    v1::OutcomeCounts counts;

    void TakeIfWorse(const std::string& other_session, v1::Condition other,
                     const std::string& other_text);
    void Print(std::ostream& notes, const std::string& more) const;
  };

  std::vector<Line> sensors_;
  Line own_;
  std::vector<std::string> blunders_;
  std::size_t failing_ = 0;
};

}  // namespace kalmand
