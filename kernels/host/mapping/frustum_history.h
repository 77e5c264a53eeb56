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
  Vec facing;       // unit vector: level, or else straight up or down
  float length;     // m that were clear
  float spread;     // tangent of the angle to each side within which the whole vehicle stays in view
  float low, high;  // tangents of the elevations in view
  float age;        // s

  Vec rightward() const { return {facing.y + std::fabs(facing.z), -facing.x, 0.f}; }
  Vec upward() const { return {0.f, std::fabs(facing.z), 1.f - std::fabs(facing.z)}; }

  // The ray through the middle of a part, a metre along `facing`.
  Vec ray_of(int column, int row) const {
    const float right = spread * ((column + 0.5f) * (2.f / FrustumDepths::kColumns) - 1.f);
    return facing + rightward() * right +
           upward() * (low + (high - low) * (row + 0.5f) / FrustumDepths::kRows);
  }

  bool covers(Vec point, const FrustumDepths& depths) const {
    const Vec offset = point - from;
    const float along = dot(offset, facing);
    if (!(along > mapping::kFrustumSlack && along < length)) return false;
    const float right = dot(offset, rightward()), up = dot(offset, upward());
    const bool inside = std::fabs(right) < mapping::kFrustumSlack + spread * along &&
                        up > low * along - mapping::kFrustumSlack &&
                        up < high * along + mapping::kFrustumSlack;
    if (!inside) return false;
    const auto part = [](float from_start, float span, int count) {
      return int(std::clamp(from_start / std::max(span, 1e-3f) * count, 0.f, count - 1.f));
    };
    const int column = part(right / along + spread, 2.f * spread, FrustumDepths::kColumns);
    const int row = part(up / along - low, high - low, FrustumDepths::kRows);
    return along < mapping::kFrustumLength - FrustumDepths::kUnit * depths.shortfall[row][column];
  }

  bool is_valid() const {
    using namespace validation;
    return is_bounded(from) && is_unit(facing) && in_range(length, 0., mapping::kFrustumLength) &&
           in_range(spread, 0., 1.) && is_bounded(low) && is_bounded(high) && is_duration(age);
  }
};

// Where one view looks now.
struct ViewCone {
  Vec facing;                     // level unit vector
  float half_width, half_height;  // rad from its middle to its side, and to its top
  float tilt;                     // rad of that middle over a level vehicle's horizon
  float spread;                   // as its NearFrustum's
  int seamless;                   // nonzero: others go on to both sides, so no turn shows more

  float angle_to(Vec way) const {
    return std::fabs(std::atan2(facing.x * way.y - facing.y * way.x, dot(way, facing)));
  }

  bool needs_no_turn(Vec way) const { return seamless && angle_to(way) < half_width; }

  bool is_valid() const {
    using namespace validation;
    return is_bounded(facing) && in_range(half_width, 0., M_PI) && in_range(half_height, 0., M_PI) &&
           in_range(tilt, -M_PI, M_PI) && in_range(spread, 0., 1.) && is_flag(seamless);
  }
};

struct FrustumHistory {
  static constexpr int kFrustums = 48;

  int count;                        // zero before any frame
  NearFrustum frustums[kFrustums];  // the newest frame's first
  FrustumDepths depths[kFrustums];
  int cone_count;                      // at least one, once there is a frame
  ViewCone cones[mapping::kMaxViews];  // of the views that keep watch

  // The one that has that direction furthest inside.
  const ViewCone& cone_toward(Vec way) const {
    if (cone_count < 2) return cones[0];
    return *std::min_element(cones, cones + cone_count, [&](const ViewCone& one, const ViewCone& other) {
      return one.angle_to(way) - one.half_width < other.angle_to(way) - other.half_width;
    });
  }

  bool covers(Vec point) const {
    for (int index = 0; index < count; ++index) {
      if (frustums[index].covers(point, depths[index])) return true;
    }
    return false;
  }

  bool is_valid() const {
    using namespace validation;
    return in_range(count, 0, kFrustums) &&
           std::all_of(frustums, frustums + count,
                       [](const NearFrustum& frustum) { return frustum.is_valid(); });
  }
};

constexpr int kFrustumsAt = kFieldBytes + kFreeBytes + kViewPadding;
constexpr int kFieldViewBytes = kFrustumsAt + sizeof(FrustumHistory);

}  // namespace gmppid
