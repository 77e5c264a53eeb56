// The charges for coming near a mapped obstacle or the bounds.
#pragma once

#include "../dynamics.h"
#include "../map_queries.h"

namespace gmppid {
namespace GMPPID_LANES {

constexpr float kIntrusionCost = 60.f;   // of contact, where reaching the hard margin costs 1
constexpr float kUnknownMargin = 0.25f;  // m more in unknown space, where an obstacle's far side may be
constexpr float kBoundsSteepness = 3.f;  // times by which the bounds' soft zone is shorter than a wall's
// What is passed fast was last seen from afar, where noisy depth loses thin tips and blurs edges. So speed
// widens the hard margin, up to a limit that follows the depth noise.
constexpr float kSpeedInflation = 0.003f;  // m per (m/s)^2

// A rollout's distance from what stands, step by step.
struct Clearance {
  Real distance;         // m, the least over the last step
  Real unknown;          // 1 if that step ends in unknown space
  Real least;            // m, so far: passing through a wall does not end the charge
  Real least_spare;      // the same, less the speed inflation
  Real distance_square;  // by the distance field, at the last step's end

  GMPPID_INLINE Clearance(const Problem& problem, const unsigned char* snapshot)
      : distance(splat(problem.soft_margin)),
        unknown(splat(0.f)),
        least(distance),
        least_spare(distance),
        distance_square(splat(0.f)) {
    if (problem.map.kind == kDistanceField)
      distance_square = surroundings_at(problem.map, snapshot, Vec{}).distance_square;
  }

  GMPPID_INLINE void advance(const Problem& problem, const unsigned char* snapshot, const Vehicle& before,
                             const Vehicle& after) {
    // The bounds act as a wall one hard margin further out.
    const Real inside = depth_inside(problem, after.position);
    distance = problem.hard_margin + at_least(inside, inside * kBoundsSteepness);
    unknown = splat(0.f);
    if (problem.map.kind == kDistanceField) {
      const Surroundings here = surroundings_at(problem.map, snapshot, after.position);
      const Vec moved = after.position - before.position;
      const Real swept = swept_distance(distance_square, here.distance_square, dot(moved, moved));
      distance = at_most(distance, swept);
      const Real inflation = at_most(kSpeedInflation * dot(after.velocity, after.velocity),
                                     splat(problem.most_inflation * problem.map.depth_noise));
      least_spare = at_most(least_spare, swept - inflation);
      distance_square = here.distance_square;
      unknown = here.unknown;
    }
    least = at_most(least, distance);
    least_spare = at_most(least_spare, distance);
  }
};

// From 0 at the soft margin to 1 at the hard one.
GMPPID_INLINE Real proximity_cost(const Problem& problem, const Clearance& clearance) {
  const Real within = positive(problem.soft_margin + clearance.unknown * kUnknownMargin - clearance.distance);
  const Real share = within * (1.f / (problem.soft_margin - problem.hard_margin));
  return share * share;
}

// For the deepest that it has been inside the hard margin.
GMPPID_INLINE Real intrusion_cost(const Problem& problem, const Clearance& clearance) {
  const Real share = positive(problem.hard_margin - clearance.least_spare) * (1.f / problem.hard_margin);
  return kIntrusionCost * share;
}

}  // namespace GMPPID_LANES
}  // namespace gmppid
