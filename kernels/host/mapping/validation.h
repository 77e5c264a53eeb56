// Range checks for what a saved map holds. Each is false for NaN.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "../../rollout/lanes/scalar.h"
#include "../../rollout/geometry.h"

namespace gmppid::validation {

// Far more than any length or speed within a map, yet small enough to count its cells in an int.
constexpr double kMaxMagnitude = 1e6;

inline bool in_range(double value, double low, double high) { return value >= low && value <= high; }

inline bool is_bounded(double value) { return in_range(value, -kMaxMagnitude, kMaxMagnitude); }

inline bool is_bounded(scalar::Vec vector) {
  return is_bounded(vector.x) && is_bounded(vector.y) && is_bounded(vector.z);
}

inline bool is_unit(scalar::Vec vector) { return in_range(norm(vector), 0.99, 1.01); }

inline bool is_duration(double seconds) { return seconds >= 0. && std::isfinite(seconds); }

inline bool is_flag(int value) { return value == 0 || value == 1; }

template <class Values>
bool all_in_range(const Values& values, double low, double high) {
  return std::all_of(std::begin(values), std::end(values),
                     [&](double value) { return in_range(value, low, high); });
}

}  // namespace gmppid::validation
