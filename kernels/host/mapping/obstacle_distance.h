// How far the nearest thing is in each level direction, for an autopilot's own collision prevention.
#pragma once

#include "local_map.h"

namespace gmppid {

class ObstacleDistances {
 public:
  static constexpr int kBearings = 360;  // counter-clockwise from +x

  // Of what lies within `range` of `body`.
  ObstacleDistances(Vec body, float range) : body_(body), range_(range), metres_(kBearings, INFINITY) {}

  // An upright cylinder.
  void add(Vec position, float radius, float foot, float top) {
    if (top < body_.z - mapping::kRingBelow || foot > body_.z + mapping::kRingAbove) return;
    const float east = position.x - body_.x, north = position.y - body_.y, distance = std::hypot(east, north);
    if (!(distance - radius <= range_)) return;  // also for NaN, which has no bearing
    const float bearing = std::atan2(north, east) / kStep;
    const float half = std::asin(radius / std::max(distance, radius)) / kStep;
    for (long index = std::lround(bearing - half); index <= std::lround(bearing + half); ++index) {
      float& least = metres_[(index + kBearings) % kBearings];
      least = std::min(least, std::max(distance - radius, 0.f));
    }
  }

  // Infinite where it is clear, and NaN where it has not been seen to be.
  std::vector<float> finish(const KnownFreeGrid& known_free) {
    for (int index = 0; index < kBearings; ++index) {
      const Vec direction{std::cos(index * kStep), std::sin(index * kStep), 0.f};
      const float from = std::min(mapping::kRingFreeFrom, 0.5f * range_);
      for (float along = from; along < mapping::kRingFreeShare * range_ && std::isinf(metres_[index]);
           along += 2.f * kFreeCell) {
        if (!known_free.is_free(body_ + direction * along)) metres_[index] = NAN;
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
