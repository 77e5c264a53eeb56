// What a rollout asks of the things that move: how near does it pass each, where it will then be?
#pragma once

#include "../map_queries.h"

namespace gmppid {
namespace GMPPID_LANES {

constexpr float kMoverRoom = 0.1f;  // m that what moves gets beyond the hard margin, however well it is known
constexpr float kMoverBerth = 0.15f;  // m more that is wanted of the soft margin
constexpr float kMostDoubt = 0.3f;    // m

// Least metres over one step, to any mover.
struct Passing {
  Real gap;       // to where its surface is expected
  Real distance;  // the same, less the doubt and its extra room
  Real berth;     // the same, to its way just ahead and behind too
};

GMPPID_INLINE int lowest_bit(int bits) {
#ifdef __CUDA_ARCH__
  return __ffs(bits) - 1;
#else
  return __builtin_ctz(bits);
#endif
}

GMPPID_INLINE float room_for(const Prediction& mover, float time) {
  const float doubt = mover.doubt + mover.doubt_rate * time;
  return kMoverRoom + (doubt < kMostDoubt ? doubt : kMostDoubt);
}

// From the nearest place on the capsule's axis.
GMPPID_INLINE Vec offset_from(const Prediction& mover, float time, Vec position) {
  const float sunk = 0.5f * mover.fall * time * time;
  const Real above = position.z - (mover.position[2] + mover.velocity[2] * time - sunk);
  return {position.x - (mover.position[0] + mover.velocity[0] * time),
          position.y - (mover.position[1] + mover.velocity[1] * time),
          above - clamp(above, -mover.half_axis, mover.half_axis)};
}

// A bit for each mover whose box the lanes' own overlaps. Testing them all at once is far quicker than in
// turn.
GMPPID_INLINE int movers_near(const Step& step, Vec from, Vec to) {
  const float west = least_lane(at_most(from.x, to.x)), east = -least_lane(-at_least(from.x, to.x));
  const float south = least_lane(at_most(from.y, to.y)), north = -least_lane(-at_least(from.y, to.y));
  int bits = 0;
  for (int first = 0; first < kMovers; first += kWidth) {
    const float(&boxes)[4][kMovers] = step.mover_boxes;
    bits |= bits_of((floats_at(boxes[0] + first) < east) & (floats_at(boxes[1] + first) < north) &
                    (floats_at(boxes[2] + first) > west) & (floats_at(boxes[3] + first) > south))
            << first;
  }
  return bits & step.movers;
}

GMPPID_INLINE Passing passing(const Problem& problem, const Step& step, Vec from, Vec to) {
  Passing least{splat(kFarOff), splat(kFarOff), splat(kFarOff)};
  for (int left = step.movers ? movers_near(step, from, to) : 0; left; left &= left - 1) {
    const Prediction& mover = problem.forecasts[lowest_bit(left)];
    const Vec after = offset_from(mover, step.ends_at, to);
    const Vec before = offset_from(mover, step.ends_at - step.dt, from), moved = after - before;
    const Real after_square = dot(after, after);
    const Real gap = swept_distance(dot(before, before), after_square, dot(moved, moved)) - mover.radius;

    const float extra = room_for(mover, step.ends_at);
    const Real ahead = dot(after, vec(mover.heading)), within = clamp(ahead, -mover.trail, mover.lead);
    const Real to_its_way = root(positive(after_square - within * (ahead + ahead - within))) - mover.radius;
    least.gap = at_most(least.gap, gap);
    least.distance = at_most(least.distance, gap - extra);
    least.berth = at_most(least.berth, to_its_way - extra - kMoverBerth);
  }
  return least;
}

}  // namespace GMPPID_LANES
}  // namespace gmppid
