// The observer's and the target's blocks, taken out of the joint covariance for one sighting. The
// sensor's own filter works on the states that it reads, and this carries the result to the rest of
// the two blocks, and then to all the others.
#pragma once

#include <array>

#include "core/group/member.h"

namespace kalmand {

// One party to a sighting.
struct Side {
  Block block;
  const Model* model = nullptr;       // Of a member,
  const FeatureKind* kind = nullptr;  // or else of a feature.
  std::vector<double> mean;           // Less its block's shift.
  // For symmetry.h. Without rates, it does not turn.
  const Matrix* rates = nullptr;
  std::optional<Index> heading;
  Vector unturned;
};

class PairEstimate {
 public:
  static constexpr std::size_t kObserver = 0;
  static constexpr std::size_t kTarget = 1;

  // Whose means and variances an update changes.
  struct Movers {
    std::array<bool, 2> sides = {true, true};
    bool rest = true;
  };

  // `engine` is the pair's, and `places` are those of its last states in the target's block. If the
  // sides `share_headings`, either one's heading serves for both.
  PairEstimate(JointCovariance& joint, const Engine& engine, std::array<Side, 2> sides,
               std::span<const Index> places, bool share_headings);

  // The sensor's belief, before and after the reading. They change nothing.
  [[nodiscard]] Belief Prior() const;
  [[nodiscard]] const Engine& engine() const { return engine_; }
  // `belief` is Prior() after an update. Once only.
  void Take(Belief& belief, const Movers& movers);

  // Makes one side so much less certain that the reading is plausible.
  void Widen(const Reading& reading, std::size_t side);
  // The target is a feature, and becomes what `starts` and this reading make it. Returns false if
  // they do not determine it. Its prior may tell the rest something too, if it `may_inform`.
  bool Place(const Reading& reading, bool may_inform);

  // Returns the sides, with their new means.
  const std::array<Side, 2>& Commit();
  // One side's.
  [[nodiscard]] Matrix covariance(std::size_t side) const;

 private:
  [[nodiscard]] Index FirstOf(std::size_t side) const {
    return side == kObserver ? 0 : sides_[kObserver].block.size;
  }
  [[nodiscard]] std::vector<double> MeanOfRead() const;
  void Correct(std::size_t side, ConstVectorRef errors);
  void Transform(ConstMatrixRef matrix);
  void FollowCorrections();

  JointCovariance& joint_;
  const Engine& engine_;
  std::array<Side, 2> sides_;
  std::vector<Index> read_;  // The places of the sensor's states among the two blocks'.
  bool share_headings_;
  Matrix columns_;  // Of the two blocks in the joint covariance, as they were.
  Matrix covariance_;
  // As in linked_filter.h.
  Matrix slopes_;
  Vector pull_;
  Matrix roots_;
};

}  // namespace kalmand
