// The charge for passing near a dynamic obstacle, where it is predicted to be by then.
#pragma once

#include "../map_queries.h"

namespace gmppid {
namespace GMPPID_LANES {

constexpr float kDynamicMargin = 0.1f;  // m beyond the hard margin, however well the obstacle is tracked
constexpr float kMostSigma = 0.3f;      // m of position sigma that add to that margin, at most
constexpr float kPreferredClearance = 0.15f;       // m beyond the soft margin
constexpr float kDynamicProximityCost = 0.3f;      // at the hard margin
constexpr float kDynamicIntrusionCost = 7.f;       // at contact
constexpr float kMostDynamicIntrusionCost = 50.f;  // a prediction may be wrong, and a wall is not

// Least metres over one step, to any dynamic obstacle.
struct Passing {
  Real gap;        // to its predicted surface
  Real distance;   // the gap, less its extra margin
  Real preferred;  // to its path just ahead and behind too, less that margin and the preferred clearance
};

GMPPID_INLINE int lowest_bit(int bits) {
#ifdef __CUDA_ARCH__
  return __ffs(bits) - 1;
#else
  return __builtin_ctz(bits);
#endif
}

GMPPID_INLINE float margin_for(const Prediction& obstacle, float time) {
  const float sigma = obstacle.position_sigma + obstacle.position_sigma_rate * time;
  return kDynamicMargin + (sigma < kMostSigma ? sigma : kMostSigma);
}

// From the nearest point on the capsule's axis.
GMPPID_INLINE Vec offset_from(const Prediction& obstacle, float time, Vec position) {
  const float sunk = 0.5f * obstacle.fall * time * time;
  const Real above = position.z - (obstacle.position[2] + obstacle.velocity[2] * time - sunk);
  return {position.x - (obstacle.position[0] + obstacle.velocity[0] * time),
          position.y - (obstacle.position[1] + obstacle.velocity[1] * time),
          above - clamp(above, -obstacle.half_axis, obstacle.half_axis)};
}

// A bit for each prediction whose box overlaps that of the lanes. One test of them all is far quicker
// than one for each.
GMPPID_INLINE int predictions_near(const Step& step, Vec from, Vec to) {
  const float west = least_lane(at_most(from.x, to.x)), east = -least_lane(-at_least(from.x, to.x));
  const float south = least_lane(at_most(from.y, to.y)), north = -least_lane(-at_least(from.y, to.y));
  int bits = 0;
  for (int first = 0; first < kPredictions; first += kWidth) {
    const float(&boxes)[4][kPredictions] = step.prediction_boxes;
    bits |= bits_of((floats_at(boxes[0] + first) < east) & (floats_at(boxes[1] + first) < north) &
                    (floats_at(boxes[2] + first) > west) & (floats_at(boxes[3] + first) > south))
            << first;
  }
  return bits & step.near_predictions;
}

GMPPID_INLINE Passing passing(const Problem& problem, const Step& step, Vec from, Vec to) {
  Passing least{splat(kFarOff), splat(kFarOff), splat(kFarOff)};
  for (int left = step.near_predictions ? predictions_near(step, from, to) : 0; left; left &= left - 1) {
    const Prediction& obstacle = problem.predictions[lowest_bit(left)];
    const Vec after = offset_from(obstacle, step.ends_at, to);
    const Vec before = offset_from(obstacle, step.ends_at - step.dt, from), moved = after - before;
    const Real after_square = dot(after, after);
    const Real gap = swept_distance(dot(before, before), after_square, dot(moved, moved)) - obstacle.radius;

    const float extra = margin_for(obstacle, step.ends_at);
    const Real ahead = dot(after, vec(obstacle.heading)),
               within = clamp(ahead, -obstacle.trail, obstacle.lead);
    const Real to_its_path =
        root(positive(after_square - within * (ahead + ahead - within))) - obstacle.radius;
    least.gap = at_most(least.gap, gap);
    least.distance = at_most(least.distance, gap - extra);
    least.preferred = at_most(least.preferred, to_its_path - extra - kPreferredClearance);
  }
  return least;
}

// Proximity in this step, and the deepest intrusion so far.
GMPPID_INLINE Real dynamic_obstacles_cost(const Problem& problem, const Passing& here, const Passing& least) {
  const float per_soft_zone = 1.f / (problem.soft_margin - problem.hard_margin);
  const Real proximity = positive(problem.soft_margin - here.preferred) * per_soft_zone;
  const Real intrusion = positive(problem.hard_margin - least.distance) * (1.f / problem.hard_margin);
  return kDynamicProximityCost * proximity * proximity +
         at_most(kDynamicIntrusionCost * intrusion * intrusion, splat(kMostDynamicIntrusionCost));
}

}  // namespace GMPPID_LANES
}  // namespace gmppid
