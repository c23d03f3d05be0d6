#pragma once

#include <cstdint>
#include <map>
#include <ostream>
#include <string>
#include <vector>

#include "cli/recordings/mcap_opcodes.h"

namespace kalmand {

// A ROS 2 bag of standard types as one MCAP file, with the indexes that players seek by.
class McapWriter {
 public:
  // The stream must outlive it.
  explicit McapWriter(std::ostream& out);

  // `type` is as "nav_msgs/Odometry". Throws Error if there are too many topics.
  void Add(const std::string& topic, const std::string& type, std::uint64_t time,
           std::string_view cdr);
  void Finish();

 private:
  struct Span {
    std::uint64_t first = UINT64_MAX;
    std::uint64_t last = 0;
  };

  std::uint16_t ChannelOf(const std::string& topic, const std::string& type);
  void Write(std::string_view bytes);
  void EndChunk();

  std::ostream& out_;
  std::uint64_t written_ = 0;
  std::map<std::string, std::uint16_t> schemas_;
  std::map<std::string, std::uint16_t> channels_;
  std::map<std::uint16_t, std::uint64_t> counts_;
  std::map<McapOpcode, std::string> summary_;  // Its records, by kind.
  std::uint32_t chunks_ = 0;
  Span span_;
  std::string chunk_;
  std::map<std::uint16_t, std::string> chunk_indexes_;
  Span chunk_span_;
};

}  // namespace kalmand
