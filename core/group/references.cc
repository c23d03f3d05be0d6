#include "core/group/references.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace kalmand {
namespace {

// It bounds what each step copies.
constexpr std::size_t kMostClaims = 64;

}  // namespace

void References::NoteFit(std::uint64_t serial, std::span<const std::string> names,
                         std::uint64_t bits) {
  ForEachBit(bits, [&](std::size_t place) {
    auto fit = std::ranges::find(fits, names[place], &Fit::state);
    if (fit == fits.end()) fit = fits.insert(fit, {names[place]});
    if (std::exchange(fit->serial, serial) != serial) fit->others_step = fit->step;
    fit->step = now;
    std::erase_if(claims, [&](const Claim& claim) {
      return claim.serial == serial && claim.state == names[place];
    });
  });
}

std::uint64_t References::LastFitOf(const std::string& state, std::uint64_t besides) const {
  const auto fit = std::ranges::find(fits, state, &Fit::state);
  return fit == fits.end() ? 0 : fit->serial == besides ? fit->others_step : fit->step;
}

void References::NoteClaims(const std::vector<Claim>& own) {
  std::erase_if(claims, [&](const Claim& claim) { return claim.serial == own.front().serial; });
  claims.insert(claims.end(), own.begin(), own.end());
  if (claims.size() > kMostClaims) claims.erase(claims.begin(), claims.end() - kMostClaims);
}

// Two offsets are nearly the same if they differ by less than half of this one's length.
std::uint64_t References::SecondedSince(const std::vector<Claim>& own) const {
  std::uint64_t since = 0;
  for (const Claim& other : claims) {
    if (other.serial == own.front().serial || other.step < own.front().since) continue;
    double length = 0;
    double apart = 0;
    for (const Claim& claim : own) {
      const auto theirs = std::ranges::find_if(claims, [&](const Claim& one) {
        return one.serial == other.serial && one.state == claim.state;
      });
      length = std::hypot(length, claim.offset);
      apart = std::hypot(apart, claim.offset - (theirs == claims.end() ? 0 : theirs->offset));
    }
    if (2 * apart < length) since = std::max(since, other.since);
  }
  return since;
}

}  // namespace kalmand
