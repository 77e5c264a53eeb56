// What a view tells the host beyond its two grids; it follows them in the view's bytes.
#pragma once

#include "../../rollout/problem.h"
#include "camera_projection.h"

namespace gmppid {

// The seen grid is too coarse for the tip of the camera's cone, so the first metres are kept as they are.
struct NearFrustum {
  static constexpr float kLongest = 2.f, kSlack = 0.1f;  // m

  Vec from;         // the vehicle's centre
  Vec facing;       // level unit vector
  float length;     // m that were clear
  float spread;     // tangent of the angle to each side within which the whole vehicle stays in view
  float low, high;  // tangents of the elevations in view
  float age;        // s

  bool covers(Vec place) const {
    const Vec way = place - from;
    const float along = dot(way, facing), aside = std::fabs(way.x * facing.y - way.y * facing.x);
    return along > kSlack && along < length && aside < kSlack + spread * along &&
           way.z > low * along - kSlack && way.z < high * along + kSlack;
  }
};

struct FrustumHistory {
  static constexpr int kFrustums = 48;

  int count;                        // zero before any frame
  float half_width;                 // rad from the middle of the view to its side
  float half_height;                // and to its top
  NearFrustum frustums[kFrustums];  // the newest frame's first
};

constexpr int kFrustumsAt = kFieldBytes + kFreeBytes + kViewPadding;
constexpr int kFieldViewBytes = kFrustumsAt + sizeof(FrustumHistory);

}  // namespace gmppid
