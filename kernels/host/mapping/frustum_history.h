// What a view tells the host beyond its two grids; it follows them in the view's bytes.
#pragma once

#include "../../rollout/problem.h"
#include "camera_projection.h"

namespace gmppid {

// The seen grid is too coarse for the tip of the camera's cone, so the first metres are kept as they are.
struct NearFrustum {
  Vec from;         // the vehicle's centre
  Vec facing;       // level unit vector
  float length;     // m that were clear
  float spread;     // tangent of the angle to each side within which the whole vehicle stays in view
  float low, high;  // tangents of the elevations in view
  float age;        // s

  bool covers(Vec point) const {
    const Vec offset = point - from;
    const float along = dot(offset, facing), aside = std::fabs(offset.x * facing.y - offset.y * facing.x);
    return along > mapping::kFrustumSlack && along < length &&
           aside < mapping::kFrustumSlack + spread * along &&
           offset.z > low * along - mapping::kFrustumSlack &&
           offset.z < high * along + mapping::kFrustumSlack;
  }

  bool is_valid() const {
    using namespace validation;
    return is_bounded(from) && is_unit(facing) && in_range(length, 0., mapping::kFrustumLength) &&
           in_range(spread, 0., 1.) && is_bounded(low) && is_bounded(high) && is_duration(age);
  }
};

struct FrustumHistory {
  static constexpr int kFrustums = 48;

  int count;                        // zero before any frame
  float half_width;                 // rad from the middle of the view to its side
  float half_height;                // and to its top
  NearFrustum frustums[kFrustums];  // the newest frame's first

  bool is_valid() const {
    using namespace validation;
    return in_range(count, 0, kFrustums) && in_range(half_width, 0., M_PI) &&
           in_range(half_height, 0., M_PI) &&
           std::all_of(frustums, frustums + count,
                       [](const NearFrustum& frustum) { return frustum.is_valid(); });
  }
};

constexpr int kFrustumsAt = kFieldBytes + kFreeBytes + kViewPadding;
constexpr int kFieldViewBytes = kFrustumsAt + sizeof(FrustumHistory);

}  // namespace gmppid
