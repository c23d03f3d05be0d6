#include "cli/ros/message_sample.h"

#include <algorithm>

namespace kalmand {

bool MessageSample::Add(const std::string& bytes) {
  // Of each kind.
  constexpr std::size_t kMostBytes = 128U << 10U;
  const std::size_t most = std::clamp<std::size_t>(kMostBytes / (bytes.size() + 1), 2, 128);
  if (++count_ % interval_ == 0) spaced_.push_back(bytes);
  if (spaced_.size() >= most) {
    for (std::size_t i = 1; i < spaced_.size(); i += 2) spaced_[i / 2] = std::move(spaced_[i]);
    spaced_.resize(spaced_.size() / 2);
    interval_ *= 2;
  }
  if (novel_.size() >= most) return false;
  bool is_novel = novel_.empty();
  if (is_novel) has_differed_.resize(bytes.size());
  for (std::size_t i = 0; !novel_.empty() && i < std::min(bytes.size(), novel_[0].size()); ++i) {
    if (has_differed_[i] || bytes[i] == novel_[0][i]) continue;
    // A number's other bytes would each count again as it grew. They follow the 4 of CDR's header.
    const std::size_t word = i < 4 ? 0 : (i - 4) / 8 * 8 + 4;
    for (std::size_t k = word; k < std::min(word + 8, has_differed_.size()); ++k)
      has_differed_[k] = true;
    is_novel = true;
  }
  if (is_novel) novel_.push_back(bytes);
  return is_novel;
}

std::vector<const std::string*> MessageSample::messages() const {
  std::vector<const std::string*> all;
  all.reserve(novel_.size() + spaced_.size());
  for (const auto* kept : {&novel_, &spaced_}) {
    for (const std::string& bytes : *kept) all.push_back(&bytes);
  }
  return all;
}

}  // namespace kalmand
