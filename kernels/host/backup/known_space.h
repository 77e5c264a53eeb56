// What the backup check asks of a snapshot, in the rollouts' coordinates.
#pragma once

#include <optional>

#include "../../rollout/map_queries.h"
#include "../mapping/frustum_history.h"
#include "parameters.h"

namespace gmppid {

class KnownSpace {
 public:
  struct Spot {
    float clearance;  // m to the nearest obstacle; the bounds count as one a hard margin further out
    bool known_free;
    float to_obstacle = INFINITY;  // m, leaving the bounds out
  };

  // `came_from` is a point from which the vehicle has just flown straight here.
  KnownSpace(const Problem& problem, const unsigned char* snapshot, Vec last_safe_position,
             std::optional<Vec> came_from)
      : problem_(problem),
        snapshot_(snapshot),
        frustums_(problem.map.kind == kDistanceField
                      ? reinterpret_cast<const FrustumHistory*>(snapshot + kFrustumsAt)
                      : nullptr),
        last_safe_position_(last_safe_position),
        came_from_(came_from) {}

  bool has_frames() const { return frustums_ && frustums_->count > 0; }
  const unsigned char* snapshot() const { return snapshot_; }
  // Only if it has frames.
  const FrustumHistory& frustums() const { return *frustums_; }

  Spot at(Vec point) const {
    const float to_bounds = problem_.hard_margin + scalar::depth_inside(problem_, point);
    if (!frustums_) return {to_bounds, true};
    const scalar::Surroundings around = scalar::surroundings_at(problem_.map, snapshot_, point);
    const float to_obstacle = std::sqrt(std::max(around.distance_square, 0.f));
    return {std::min(to_bounds, to_obstacle), around.unknown == 0.f || in_a_near_frustum(point), to_obstacle};
  }

  // Whether the vehicle's own body has shown it to be free.
  bool was_flown_through(Vec point) const {
    if (norm(point - last_safe_position_) < kBackup.safe_position_radius) return true;
    return came_from_ && norm(off_segment(point, *came_from_)) < kBackup.evasion_corridor_radius;
  }

 private:
  bool in_a_near_frustum(Vec point) const {
    return frustums_->covers(point - scalar::vec(problem_.map.origin));
  }

  const Problem& problem_;
  const unsigned char* snapshot_;
  const FrustumHistory* frustums_;
  Vec last_safe_position_;
  std::optional<Vec> came_from_;
};

}  // namespace gmppid
