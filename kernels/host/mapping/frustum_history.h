// What a snapshot tells the host beyond its two grids; it follows them in the snapshot's bytes.
#pragma once

#include "../../rollout/problem.h"
#include "camera_projection.h"

namespace gmppid {

// How much of a frustum's far end is hidden, part by part.
struct FrustumDepths {
  static constexpr int kColumns = 4, kRows = 12;
  static constexpr float kUnit = mapping::kFrustumLength / 255;

  unsigned char shortfall[kRows][kColumns];
};

// The known-free grid is too coarse for the tip of the camera's cone, so the first metres are kept as they
// are.
struct NearFrustum {
  Vec from;         // the vehicle's centre
  Vec facing;       // level unit vector
  float length;     // m that were clear
  float spread;     // tangent of the angle to each side within which the whole vehicle stays in view
  float low, high;  // tangents of the elevations in view
  float age;        // s

  // The ray through the middle of a part, a metre along `facing`.
  Vec ray_of(int column, int row) const {
    const float right = spread * ((column + 0.5f) * (2.f / FrustumDepths::kColumns) - 1.f);
    return facing +
           Vec{right * facing.y, -right * facing.x, low + (high - low) * (row + 0.5f) / FrustumDepths::kRows};
  }

  bool covers(Vec point, const FrustumDepths& depths) const {
    const Vec offset = point - from;
    const float along = dot(offset, facing), right = offset.x * facing.y - offset.y * facing.x;
    const bool inside = along > mapping::kFrustumSlack && along < length &&
                        std::fabs(right) < mapping::kFrustumSlack + spread * along &&
                        offset.z > low * along - mapping::kFrustumSlack &&
                        offset.z < high * along + mapping::kFrustumSlack;
    if (!inside) return false;
    const auto part = [](float from_start, float span, int count) {
      return int(std::clamp(from_start / std::max(span, 1e-3f) * count, 0.f, count - 1.f));
    };
    const int column = part(right / along + spread, 2.f * spread, FrustumDepths::kColumns);
    const int row = part(offset.z / along - low, high - low, FrustumDepths::kRows);
    return along < mapping::kFrustumLength - FrustumDepths::kUnit * depths.shortfall[row][column];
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
  FrustumDepths depths[kFrustums];

  bool covers(Vec point) const {
    for (int index = 0; index < count; ++index) {
      if (frustums[index].covers(point, depths[index])) return true;
    }
    return false;
  }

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
