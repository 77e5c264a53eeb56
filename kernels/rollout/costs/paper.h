// The terms that only the paper's preset has.
#pragma once

#include "../dynamics.h"
#include "../map_queries.h"

namespace gmppid {
namespace GMPPID_LANES {

// Eq. 11, as is the next.
GMPPID_INLINE Real paper_velocity_cost(const Target& target, const Vehicle& vehicle) {
  return norm(vehicle.velocity - vec(target.velocity));
}

GMPPID_INLINE Real paper_rates_cost(const Target& target, const Vehicle& vehicle) {
  return norm(vehicle.rates - vec(target.rates));
}

// Eq. 14.
GMPPID_INLINE Real paper_nominal_cost(const Step& step, const Vehicle& vehicle) {
  return norm(vehicle.position - vec(step.nominal_position));
}

// Eq. 15. Leaving the bounds counts as nine hits and more with distance, which points back in.
GMPPID_INLINE Real paper_obstacle_cost(const Problem& problem, const unsigned char* snapshot,
                                       const Vehicle& vehicle) {
  const Real inside = depth_inside(problem, vehicle.position);
  Real hits = where(inside < 0.f, 9.f - 9.f * inside, splat(0.f));
  if (problem.map.kind == kDepthImage) hits += points_hit(problem.map, snapshot, vehicle.position);
  return hits;
}

}  // namespace GMPPID_LANES
}  // namespace gmppid
