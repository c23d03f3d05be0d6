// Lets a format of text give messages like those of a bag.
#pragma once

#include <initializer_list>

#include "cli/recordings/recording.h"
#include "common/files/byte_reader.h"

namespace kalmand {

struct NumberType {
  const char* name;
  const char* fields;
};

// Degrees and metres. NaN stands for what the receiver did not give, the latitude included.
inline constexpr NumberType kFixType = {
    "gnss/Fix",
    "float64 latitude\nfloat64 longitude\nfloat64 height\n"
    "float64 north_stddev\nfloat64 east_stddev\nfloat64 up_stddev"};
inline constexpr NumberType kVelocityType = {"gnss/Velocity", "float64 east\nfloat64 north"};
inline constexpr NumberType kHeadingType = {"gnss/Heading", "float64 degrees_from_north"};

// A fix's stddev along one axis at a dilution of precision of 1, in metres, with no corrections.
inline constexpr double kPlainRangeError = 2;

// A channel that appears with its first message.
class NumberChannel {
 public:
  NumberChannel(const char* name, NumberType type, Recording& recording)
      : name_(name), type_(type), recording_(recording) {}

  Channel& Add(Nanos time, std::initializer_list<double> numbers) {
    if (channel_ == nullptr) {
      channel_ = &recording_.AddChannel({name_, type_.name, Encoding::kRos1,
                                         recording_.KeepDefinitions(type_.name, type_.fields)});
    }
    std::string bytes;
    for (const double number : numbers) AppendBytesOf(number, bytes);
    recording_.Add(*channel_, time, bytes);
    return *channel_;
  }

 private:
  const char* name_;
  NumberType type_;
  Recording& recording_;
  Channel* channel_ = nullptr;
};

}  // namespace kalmand
