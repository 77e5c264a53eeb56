// What a rollout asks of the things that move: how near does it pass each, where it will then be?
#pragma once

#include "obstacles.h"

namespace gmppid {
namespace GMPPID_LANES {

constexpr float kMoverRoom = 0.1f;  // m that what moves gets beyond the hard margin, however well it is known
constexpr float kMoverBerth = 0.15f;  // m more that is wanted of the soft margin
constexpr float kMostDoubt = 0.3f;    // m

// Least metres over one step, to any mover.
struct Passing {
  Real gap;       // to where its surface is expected
  Real distance;  // the same, less the doubt and its extra room
  Real berth;     // the same, to the way that lies just ahead of it too
};

// From the nearest place on the capsule's axis.
GMPPID_INLINE Vec offset_from(const Forecast& mover, float time, Vec position) {
  const float sunk = 0.5f * mover.fall * time * time;
  const Real above = position.z - (mover.position[2] + mover.velocity[2] * time - sunk);
  return {position.x - (mover.position[0] + mover.velocity[0] * time),
          position.y - (mover.position[1] + mover.velocity[1] * time),
          above - clamp(above, -mover.half_axis, mover.half_axis)};
}

GMPPID_INLINE Passing passing(const Problem& problem, const Step& step, Vec from, Vec to) {
  Passing least{splat(kFarOff), splat(kFarOff), splat(kFarOff)};
  for (int index = 0; step.movers >> index; ++index) {
    if (!(step.movers >> index & 1)) continue;
    const Forecast& mover = problem.forecasts[index];
    const Vec after = offset_from(mover, step.ends_at, to);
    const Real after_square = dot(after, after);
    if (!any(after_square < mover.reach * mover.reach)) continue;
    const Vec before = offset_from(mover, step.ends_at - step.dt, from), moved = after - before;
    const Real gap = swept_distance(dot(before, before), after_square, dot(moved, moved)) - mover.radius;

    const float grown = mover.doubt + mover.doubt_rate * step.ends_at;
    const float extra = kMoverRoom + (grown < kMostDoubt ? grown : kMostDoubt);
    const Real ahead = dot(after, vec(mover.heading)), within = clamp(ahead, 0.f, mover.lead);
    const Real to_its_way = root(positive(after_square - within * (ahead + ahead - within))) - mover.radius;
    least.gap = at_most(least.gap, gap);
    least.distance = at_most(least.distance, gap - extra);
    least.berth = at_most(least.berth, to_its_way - extra - kMoverBerth);
  }
  return least;
}

}  // namespace GMPPID_LANES
}  // namespace gmppid
