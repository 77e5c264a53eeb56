#include "near_frustum.h"

namespace gmppid {

namespace {

using namespace mapping;

// Radians from the optical axis to the view's upper and lower edge.
struct Edges {
  float above, below;
};

bool is_on_its_side(const Frame& frame) { return std::fabs(frame.right.z) > std::fabs(frame.down.z); }

Edges edges_of(const Frame& frame, const ViewCone& cone) {
  if (!frame.view.is_scan || is_on_its_side(frame)) return {cone.half_height, cone.half_height};
  const float top = std::atan((frame.cy + 0.5f) / frame.fy),
              bottom = std::atan((frame.height - frame.cy - 0.5f) / frame.fy);
  return frame.down.z < 0.f ? Edges{top, bottom} : Edges{bottom, top};
}

float spread_within(float half_angle) {
  return std::tan(std::clamp(half_angle - kFrustumSideInset * kDegree, kMinFrustumHalfAngle * kDegree,
                             kMaxFrustumHalfAngle * kDegree));
}

// From the level to one edge of the view, less the room that a climb or a descent needs.
float steepest_slope(float edge) {
  const float angle =
      std::max(edge - kFrustumSlopeInset * kDegree, std::min(edge - kFrustumLevelInset * kDegree, 0.f));
  return std::tan(std::clamp(angle, -kMaxFrustumElevation * kDegree, kMaxFrustumElevation * kDegree));
}

}  // namespace

ViewCone cone_of(const Frame& frame) {
  ViewCone cone{};
  const float level = std::hypot(frame.ahead.x, frame.ahead.y);
  cone.facing = level > 1e-3f ? Vec{frame.ahead.x / level, frame.ahead.y / level, 0.f} : Vec{1.f, 0.f, 0.f};
  cone.half_width = std::atan(0.5f * frame.width / frame.fx);
  cone.half_height = std::atan(0.5f * frame.height / frame.fy);
  if (is_on_its_side(frame)) std::swap(cone.half_width, cone.half_height);
  const Edges edges = edges_of(frame, cone);
  cone.half_height = 0.5f * (edges.above + edges.below);
  cone.tilt = frame.view.tilt;
  cone.seamless = frame.view.is_seamless();
  cone.spread = cone.seamless ? std::min(std::tan(cone.half_width), 1.f) : spread_within(cone.half_width);
  return cone;
}

NearFrustum near_frustum_of(const Frame& frame, const ViewCone& cone, const CameraProjection& projection,
                            const RayEvidence& evidence, const GroundGrid& ground) {
  if (frame.view.upright) {
    const float spread = spread_within(std::min(cone.half_width, cone.half_height));
    return {
        frame.body, {0.f, 0.f, std::copysign(1.f, frame.ahead.z)}, kFrustumLength, spread, -spread, spread,
        0.f};
  }
  const float elevation = std::atan2(frame.ahead.z, std::hypot(frame.ahead.x, frame.ahead.y));
  const Edges edges = edges_of(frame, cone);
  NearFrustum frustum{frame.body,
                      cone.facing,
                      cone.seamless ? kFrustumLength : 0.f,
                      cone.spread,
                      -steepest_slope(edges.below - elevation),
                      steepest_slope(edges.above + elevation),
                      0.f};
  const Vec ray = frustum.facing + Vec{0.f, 0.f, std::min(std::max(0.f, frustum.low), frustum.high)};
  const int cell = projection.cell_of(projection.position + ray);
  if (cell < 0) return frustum;
  const RayEvidence::Ray& own = evidence.rays[cell];
  if (!cone.seamless)
    frustum.length =
        std::min(kFrustumLength, std::max(own.proved, own.presumed) / dot(ray, projection.ahead));
  const int end = column_of(frame.body + frustum.facing * frustum.length);
  if (own.presumed > 0.f && !frame.view.is_scan && end >= 0 &&
      ground.at(end) == GroundGrid::Ground::kMissing) {
    frustum.length = std::min(frustum.length, kNearLook);
    frustum.low = std::max(frustum.low, 0.f);
  }
  return frustum;
}

FrustumDepths depths_of(const NearFrustum& frustum, const ViewInfo& view, const CameraProjection& projection,
                        const RayEvidence& evidence) {
  // No one ray stands for these, and as the vehicle leans they leave the image.
  const bool part_by_part = view.upright || view.is_seamless();
  const auto shown_to = [&](int cell) {
    if (cell < 0) return part_by_part ? 0.f : INFINITY;
    const RayEvidence::Ray& own = evidence.rays[cell];
    const float presumed = frustum.facing.z < 0.f ? own.presumed_below : own.presumed;
    return part_by_part && std::max(own.proved, presumed) == 0.f ? 0.f : own.occluded_from;
  };
  FrustumDepths depths{};
  for (int row = 0; row < FrustumDepths::kRows; ++row) {
    for (int column = 0; column < FrustumDepths::kColumns; ++column) {
      const Vec ray = frustum.ray_of(column, row);
      const float shown = shown_to(projection.cell_of(projection.position + ray));
      const float hidden = kFrustumLength - shown / std::max(dot(ray, projection.ahead), 1e-3f);
      depths.shortfall[row][column] = std::clamp(hidden / FrustumDepths::kUnit, 0.f, 255.f);
    }
  }
  return depths;
}

}  // namespace gmppid
