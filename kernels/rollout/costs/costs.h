// The two cost functions. Each reports a step's unweighted terms to a tally.
#pragma once

#include "../dynamics.h"
#include "dynamic_obstacles.h"

namespace gmppid {
namespace GMPPID_LANES {

enum Term { kPosition, kVelocity, kAttitude, kRates, kJerk, kNominal, kObstacle, kUnseen, kPace };

// The terms that both cost functions have (eq. 11-13); returns the distance from the reference.
template <class Tally>
GMPPID_INLINE Real charge_tracking(Tally& tally, const Step& step, const Target& target,
                                   const Vehicle& before, const Vehicle& after) {
  const Real error = norm(after.position - vec(target.position));
  const Real alignment = dot(after.attitude, quat(target.attitude));
  tally.add(step, kPosition, error);
  tally.add(step, kAttitude, 1.f - alignment * alignment);
  tally.add(step, kJerk,
            positive(norm(after.acceleration - before.acceleration) * (1.f / step.dt) - target.free_jerk));
  return error;
}

// Eq. 11-16. Leaving the bounds counts as nine hits and more with distance, which points back in.
struct PaperCost {
  const Problem& problem;
  const unsigned char* view;

  template <class Tally>
  GMPPID_INLINE void charge(Tally& tally, const Step& step, const Target& target, const Vehicle& before,
                            const Vehicle& after, const Real*) {
    charge_tracking(tally, step, target, before, after);
    tally.add(step, kVelocity, norm(after.velocity - vec(target.velocity)));
    tally.add(step, kRates, norm(after.rates - vec(target.rates)));
    tally.add(step, kNominal, norm(after.position - vec(step.nominal_position)));
    const Real inside = depth_inside(problem, after.position);
    Real hits = where(inside < 0.f, 9.f - 9.f * inside, splat(0.f));
    if (problem.view.kind == kDepthImage) hits += points_hit(problem.view, view, after.position);
    tally.add(step, kObstacle, hits);
  }
};

// The default preset: graded clearance, a charge for detours into unseen space and for lost pace.
struct DetourCost {
  static constexpr float kContact = 60.f;  // a full intrusion, against touching the hard margin
  static constexpr float kShadow = 0.25f;  // m more room wanted where an obstacle's far side may be
  static constexpr float kFreeSink = 0.7f, kSinking = 100.f;
  // What is passed fast was last seen from afar, where noisy depth loses thin tips and blurs edges. So
  // speed widens the hard margin by this many metres per (m/s)^2, up to a limit that follows the noise.
  static constexpr float kHaste = 0.003f;
  static constexpr float kCrowding = 0.3f, kPressing = 7.f;  // a mover's nearness and intrusion
  static constexpr float kFreeDive = 0.05f, kDiving = 20.f;  // m; a metre
  static constexpr float kMostPressing = 50.f;               // a forecast may be wrong, and a wall is not

  const Problem& problem;
  const unsigned char* view;
  Real distance_square;
  Real clearance;  // the least so far: passing through a wall does not end the charge
  Real spare;      // the same, less what speed takes
  Passing passed;  // the least so far

  GMPPID_INLINE DetourCost(const Problem& problem, const unsigned char* view)
      : problem(problem),
        view(view),
        distance_square(splat(0.f)),
        clearance(splat(problem.soft_margin)),
        spare(clearance),
        passed{splat(kFarOff), splat(kFarOff), splat(kFarOff)} {
    if (problem.view.kind == kDistanceField)
      distance_square = surroundings_at(problem.view, view, Vec{}).distance_square;
  }

  template <class Tally>
  GMPPID_INLINE void charge(Tally& tally, const Step& step, const Target& target, const Vehicle& before,
                            const Vehicle& after, const Real* offset) {
    const Real error = charge_tracking(tally, step, target, before, after);
    // An offset late in the horizon barely moves the rollout; uncharged, it would never go away.
    const Vec detour{offset[0], offset[1], offset[2]};
    // The ground below is seldom in view, so sinking far is charged whether or not it was seen.
    const Real sunk = positive(target.position[2] - after.position.z - kFreeSink);
    tally.add(step, kPosition, norm(detour) + kSinking * sunk * sunk);
    tally.add(step, kNominal, norm(detour - vec(step.nominal)));
    // Squares, so that one firm swerve costs more than a long gentle one.
    const Vec velocity_error = vec(target.velocity) - after.velocity,
              rates_error = vec(target.rates) - after.rates;
    tally.add(step, kVelocity, dot(velocity_error, velocity_error));
    tally.add(step, kRates, dot(rates_error, rates_error));
    // Hanging back counts double, so that slowing the reference is always the better way to wait.
    tally.add(step, kPace, target.lost_pace + 2.f * positive(dot(velocity_error, vec(target.onward))));

    // The fence acts as a wall one hard margin further out, with a short soft zone of its own.
    const Real inside = depth_inside(problem, after.position);
    Real distance = problem.hard_margin + at_least(inside, inside * 3.f);
    Real unseen = splat(0.f);
    if (problem.view.kind == kDistanceField) {
      const Surroundings here = surroundings_at(problem.view, view, after.position);
      const Vec moved = after.position - before.position;
      const Real swept = swept_distance(distance_square, here.distance_square, dot(moved, moved));
      distance = at_most(distance, swept);
      const Real haste = kHaste * dot(after.velocity, after.velocity);
      spare = at_most(spare, swept - at_most(haste, splat(problem.most_haste * problem.view.depth_noise)));
      distance_square = here.distance_square;
      unseen = here.unseen;
      tally.add(step, kUnseen, here.unseen * error);
    }
    clearance = at_most(clearance, distance);
    spare = at_most(spare, distance);
    const float per_soft_zone = 1.f / (problem.soft_margin - problem.hard_margin);
    const Real nearness = positive(problem.soft_margin + unseen * kShadow - distance) * per_soft_zone;
    const Real intrusion = positive(problem.hard_margin - spare) * (1.f / problem.hard_margin);
    tally.add(step, kObstacle, nearness * nearness + kContact * intrusion);
    if (!problem.movers) return;

    // Apart from what stands, so that a mover which cannot be cleared does not make a tree free.
    Passing here = passing(problem, step, before.position, after.position);
    passed = {at_most(passed.gap, here.gap), at_most(passed.distance, here.distance),
              at_most(passed.berth, here.berth)};
    const Real crowding = positive(problem.soft_margin - here.berth) * per_soft_zone;
    const Real pressing = positive(problem.hard_margin - passed.distance) * (1.f / problem.hard_margin);
    tally.add(
        step, kObstacle,
        kCrowding * crowding * crowding + at_most(kPressing * pressing * pressing, splat(kMostPressing)));
    // A dive is the quickest dodge, but one into unseen space would be refused.
    const float lowest = (target.position[2] < 0.f ? target.position[2] : 0.f) - kFreeDive;
    tally.add(step, kObstacle, kDiving * unseen * positive(lowest - after.position.z));
  }
};

}  // namespace GMPPID_LANES
}  // namespace gmppid
