// Fly one policy over the horizon and price it.
#pragma once

#include "costs.h"
#include "policies.h"

namespace gmppid {
namespace GMPPID_LANES {

// The problem's buffer holds a Problem, its Steps, then each pace's Targets.
GMPPID_INLINE const Step* steps_of(const Problem& problem) {
  return reinterpret_cast<const Step*>(&problem + 1);
}
GMPPID_INLINE const Target* targets_of(const Problem& problem, int pace) {
  return reinterpret_cast<const Target*>(steps_of(problem) + problem.steps) + pace * (problem.steps + 1);
}
GMPPID_INLINE int pace_of(const Problem& problem, int rollout) {
  return problem.pace_of_slot[rollout / kGroup % kPaceSlots];
}
// Controls are stored [group][step][control][rollout in the group].
GMPPID_INLINE int controls_at(const Problem& problem, int rollout, int step) {
  return (rollout / kGroup * problem.steps + step) * kControls * kGroup + rollout % kGroup;
}

template <class Policy, class Cost, class Tally>
GMPPID_INLINE void fly(const Problem& problem, const Target* targets, const Policy& policy, Cost& cost,
                       Tally& tally) {
  const Step* steps = steps_of(problem);
  Vehicle vehicle = vehicle_at(problem.model, problem.start);
  for (int index = 0; index < problem.steps; ++index) {
    Real controls[kControls];
    const Command command = policy.command(index, steps[index], targets[index], vehicle, controls);
    tally.keep(index, vehicle, command, controls);
    const Vehicle next = advanced(problem.model, steps[index], vehicle, command);
    cost.charge(tally, steps[index], targets[index + 1], vehicle, next, controls);
    vehicle = next;
  }
  tally.finish(vehicle);
}

// Sums the cost (eq. 17) and keeps the controls for the update.
struct SampleTally {
  float* controls_out;
  float* cost_out;
  Real total;

  GMPPID_INLINE void add(const Step& step, Term term, Real amount) { total += step.weight[term] * amount; }
  GMPPID_INLINE void keep(int index, const Vehicle&, Command, const Real* controls) {
    for (int axis = 0; axis < kControls; ++axis)
      store(controls_out + (index * kControls + axis) * kGroup, controls[axis]);
  }
  GMPPID_INLINE void finish(const Vehicle&) { store(cost_out, total); }
};

// The rollouts that start at `rollout`, one a lane.
GMPPID_INLINE void roll_out(const Problem& problem, const float* table, const unsigned char* view,
                            int rollout, float* controls, float* costs) {
  SampleTally tally{controls + controls_at(problem, rollout, 0), costs + rollout, splat(0.f)};
  const Target* targets = targets_of(problem, pace_of(problem, rollout));
  const float* draws = table + rollout;
  if (problem.detours) {
    DetourCost cost(problem, view);
    fly(problem, targets, DetourPolicy(problem, draws), cost, tally);
    return;
  }
  PaperCost cost{problem, view};
  if (rollout < problem.geometric) {
    fly(problem, targets, PerturbedGainsPolicy(problem, draws), cost, tally);
  } else {
    fly(problem, targets, NoisePolicy{problem, draws}, cost, tally);
  }
}

}  // namespace GMPPID_LANES
}  // namespace gmppid
