// The two cost functions. Each reports a step's unweighted terms to a tally.
// The order of the terms fixes how the sum rounds, and with it whether a log replays exactly.
#pragma once

#include "clearance.h"
#include "dynamic_obstacles.h"
#include "paper.h"
#include "progress.h"
#include "tracking.h"
#include "unknown_space.h"

namespace gmppid {
namespace GMPPID_LANES {

// Eq. 11-16.
struct PaperCost {
  const Problem& problem;
  const unsigned char* snapshot;

  template <class Tally>
  GMPPID_INLINE void add_step(Tally& tally, const Step& step, const Target& target, const Vehicle& before,
                              const Vehicle& after, const Real*) {
    tally.add(step, term::position, position_cost(target, after));
    tally.add(step, term::attitude, attitude_cost(target, after));
    tally.add(step, term::jerk, jerk_cost(step, target, before, after));
    tally.add(step, term::velocity, paper_velocity_cost(target, after));
    tally.add(step, term::rates, paper_rates_cost(target, after));
    tally.add(step, term::nominal, paper_nominal_cost(step, after));
    const Real hits = paper_obstacle_cost(problem, snapshot, after);
    tally.add(step, term::obstacle, hits);
    tally.itemise(step, charge::intrusion, hits);
  }
};

// The default preset's: graded clearance, and charges for unknown space and for lost progress.
struct DetourCost {
  const Problem& problem;
  const unsigned char* snapshot;
  Clearance clearance;
  Passing passed;  // the least so far

  GMPPID_INLINE DetourCost(const Problem& problem, const unsigned char* snapshot)
      : problem(problem),
        snapshot(snapshot),
        clearance(problem, snapshot),
        passed{splat(kFarOff), splat(kFarOff), splat(kFarOff)} {}

  template <class Tally>
  GMPPID_INLINE void add_step(Tally& tally, const Step& step, const Target& target, const Vehicle& before,
                              const Vehicle& after, const Real* controls) {
    const Vec offset{controls[0], controls[1], controls[2]};
    const Real off_reference = position_cost(target, after);
    tally.add(step, term::position, off_reference);
    tally.add(step, term::attitude, attitude_cost(target, after));
    tally.add(step, term::jerk, jerk_cost(step, target, before, after));
    tally.add(step, term::position, detour_cost(target, after, offset));
    tally.add(step, term::nominal, nominal_cost(step, offset));
    tally.add(step, term::velocity, velocity_cost(target, after));
    tally.add(step, term::rates, rates_cost(target, after));
    tally.add(step, term::progress, progress_cost(target, after));

    clearance.advance(problem, snapshot, before, after);
    tally.add(step, term::unknown_space, unknown_space_cost(clearance.unknown, off_reference));
    const Real intrusion = intrusion_cost(problem, clearance);
    const Real proximity = proximity_cost(problem, clearance);
    tally.add(step, term::obstacle, proximity + intrusion);
    tally.itemise(step, charge::proximity, proximity);
    tally.itemise(step, charge::intrusion, intrusion);
    if (!problem.prediction_count) return;

    // Apart from what stands, so that a dynamic obstacle which cannot be cleared does not make a tree free.
    Passing here = passing(problem, step, before.position, after.position);
    passed = {at_most(passed.gap, here.gap), at_most(passed.distance, here.distance),
              at_most(passed.preferred, here.preferred)};
    const Real dynamic = dynamic_obstacles_cost(problem, here, passed);
    tally.add(step, term::obstacle, dynamic);
    tally.itemise(step, charge::dynamic_obstacles, dynamic);
    const Real dive = dive_cost(target, after, clearance.unknown);
    tally.add(step, term::obstacle, dive);
    tally.itemise(step, charge::dive, dive);
  }
};

}  // namespace GMPPID_LANES
}  // namespace gmppid
