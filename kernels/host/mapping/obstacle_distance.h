// How far the nearest thing is in each level direction, for an autopilot's own collision prevention.
#pragma once

#include "local_map.h"

namespace gmppid {

class Ring {
 public:
  static constexpr int kBearings = 360;  // counter-clockwise from +x

  // Of what lies within `range` of `body`.
  Ring(Vec body, float range) : body_(body), range_(range), metres_(kBearings, INFINITY) {}

  // An upright cylinder.
  void add(Vec place, float radius, float foot, float top) {
    constexpr float kBelow = 0.4f, kAbove = 0.5f;  // m from the vehicle's height that count as in its way
    if (top < body_.z - kBelow || foot > body_.z + kAbove) return;
    const float east = place.x - body_.x, north = place.y - body_.y, distance = std::hypot(east, north);
    if (distance - radius > range_) return;
    const float bearing = std::atan2(north, east) / kStep;
    const float half = std::asin(radius / std::max(distance, radius)) / kStep;
    for (long index = std::lround(bearing - half); index <= std::lround(bearing + half); ++index) {
      float& least = metres_[(index + kBearings) % kBearings];
      least = std::min(least, std::max(distance - radius, 0.f));
    }
  }

  // Infinite where it is clear, and NaN where it has not been seen to be.
  std::vector<float> finish(const KnownFreeGrid& seen) {
    constexpr float kFrom = 3.f, kUntil = 0.8f;  // m, nearer than which the view is narrow; of the range
    for (int index = 0; index < kBearings; ++index) {
      const Vec way{std::cos(index * kStep), std::sin(index * kStep), 0.f};
      const float from = std::min(kFrom, 0.5f * range_);
      for (float along = from; along < kUntil * range_ && std::isinf(metres_[index]);
           along += 2.f * kFreeCell) {
        if (!seen.holds(body_ + way * along)) metres_[index] = NAN;
      }
    }
    return metres_;
  }

 private:
  static constexpr float kStep = 2.f * float(M_PI) / kBearings;

  Vec body_;
  float range_;
  std::vector<float> metres_;
};

}  // namespace gmppid
