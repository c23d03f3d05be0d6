// The files that --output writes.
#pragma once

#include <memory>
#include <ostream>
#include <string>

#include "cli/results/pose_layout.h"

namespace kalmand {

class PoseWriter {
 public:
  PoseWriter() = default;
  PoseWriter(const PoseWriter&) = delete;
  PoseWriter& operator=(const PoseWriter&) = delete;
  virtual ~PoseWriter() = default;

  // Both throw Error if the format cannot hold what they are given.
  virtual void Add(const std::string& session, const EstimatedPose& pose,
                   const v1::Estimate& estimate) = 0;
  virtual void Finish() {}
};

// The stream must outlive each.
std::unique_ptr<PoseWriter> MakeTumWriter(std::ostream& out);
std::unique_ptr<PoseWriter> MakeGeoJsonWriter(std::ostream& out);
// Its estimates end with the derived quantities of AddTwistTo. An empty frame is the usual one.
std::unique_ptr<PoseWriter> MakeBagWriter(std::ostream& out, const std::string& world,
                                          const std::string& base);

}  // namespace kalmand
