#include "cli/logs/time_column.h"

#include <regex>

#include "common/files/stamps.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

constexpr double kSecondsInDay = 86'400;
// A spreadsheet counts days from 1899-12-30. These are the starts of 1970, 1995 and 2050.
constexpr double kSerialOf1970 = 25'569;
constexpr double kFirstLikelySerial = 34'700;
constexpr double kLastLikelySerial = 54'789;

// Whether the step is a usual one for a logger once it is taken as days, as far as the digits that
// were written tell.
bool IsUsualInDays(Nanos first, Nanos step) {
  Nanos last_digit = 1;
  while (last_digit < kSecond && first % (10 * last_digit) == 0 && step % (10 * last_digit) == 0)
    last_digit *= 10;
  const double seconds = ToSeconds(step) * kSecondsInDay;
  const double tolerance = std::max(ToSeconds(last_digit) * kSecondsInDay, 0.001);
  return std::ranges::any_of(
      std::array{20, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600, 7200, 14'400, 28'800},
      [&](double usual) { return std::abs(seconds - usual) < tolerance; });
}

}  // namespace

TimeColumn::TimeColumn(const std::vector<std::string>& header, const ColumnPlan& plan,
                       const Model& model)
    : expects_fast_samples_(!model.watched_inputs.empty()) {
  for (std::size_t i = 0; i < header.size(); ++i) {
    has_px4_columns_ =
        has_px4_columns_ || header[i] == "timestamp_sample" || header[i].ends_with("[0]");
    if (plan.columns[i].kind != Column::Kind::kTime) continue;
    name_ = header[i];
    digits_ = static_cast<int>(plan.columns[i].index);
    factor_ = plan.factors[i];
  }
  is_unit_open_ = digits_ == 9 && !plan.has_time_unit;
  is_named_timestamp_ = SameLetters(name_, "timestamp");
}

std::string TimeColumn::DoubtAbout(Nanos first, Nanos step) const {
  const auto answer = [&](const char* unit) {
    return "--column " + Quoted(name_ + "=time (" + unit + ")");
  };
  const bool steps_like_days =
      step < kSecond / 5000 || (step % (kSecond / 1000) != 0 && IsUsualInDays(first, step));
  if (ToSeconds(first) > kFirstLikelySerial && ToSeconds(first) < kLastLikelySerial &&
      steps_like_days) {
    return "looks like a spreadsheet's date, in days. If so, give " + answer("days") +
           ", and if it is in seconds, " + answer("s");
  }
  const bool is_calendar = first > 1'000'000'000 * kSecond && first < 2'200'000'000 * kSecond;
  const bool is_slow_series =
      !expects_fast_samples_ && (is_calendar || step % (3600 * kSecond) == 0);
  if (is_named_timestamp_ && first % kSecond == 0 && step % kSecond == 0 && step >= 500 * kSecond &&
      !is_slow_series) {
    return "looks like microseconds, as PX4 writes them. If so, give " + answer("us") +
           ", and if it is in seconds, " + answer("s");
  }
  return "";
}

Nanos TimeColumn::Read(const std::string& cell, std::string& problem) {
  if (!first_ && is_unit_open_ && is_named_timestamp_ && has_px4_columns_ &&
      cell.find_first_not_of("0123456789") == std::string::npos) {
    digits_ = 3;
    is_unit_open_ = false;
    has_assumed_microseconds_ = true;
  }
  std::optional<Nanos> time = ParseDecimalTime(cell, digits_);
  if (time && factor_ != 1) {
    const double count =
        std::strtod(cell.c_str(), nullptr) - (factor_ == kSecondsInDay ? kSerialOf1970 : 0);
    time =
        ToNanos(std::round(count * factor_ * 1e5) / 1e5);  // A serial's 15 digits resolve no more.
  } else if (!time) {
    time = ParseIsoTime(cell);
    is_unit_open_ = false;
  }
  if (!time) {
    static const std::regex kLocalDate(R"(\d\d?[/.-]\d\d?[/.-]\d\d)");
    const bool is_local =
        std::regex_search(cell.substr(0, 10), kLocalDate, std::regex_constants::match_continuous);
    problem =
        std::string("is not a decimal number or an ISO 8601 time, such as 2026-01-31T12:00:00Z") +
        (is_local ? "; its day and month could be in either order" : "");
    return 0;
  }
  if (!first_) {
    first_ = time;
    // Later on, a wild stamp is one bad event. In the first row it shows a wrong unit.
    if (std::abs(*time) > kTimeLimit)
      problem = "is too large for this unit; name the column time_ms, time_us or time_ns to match";
  } else if (is_unit_open_ && *time > *first_ && *time <= kTimeLimit) {
    is_unit_open_ = false;
    problem = DoubtAbout(*first_, *time - *first_);
  }
  return *time;
}

}  // namespace kalmand
