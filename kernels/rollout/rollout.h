// Fly one policy over the horizon and price it.
#pragma once

#include "costs/costs.h"
#include "policies.h"

namespace gmppid {
namespace GMPPID_LANES {

// The problem's buffer holds a Problem, its Steps, then the Targets of each time scaling.
GMPPID_INLINE const Step* steps_of(const Problem& problem) {
  return reinterpret_cast<const Step*>(&problem + 1);
}
GMPPID_INLINE const Target* targets_of(const Problem& problem, int scaling) {
  return reinterpret_cast<const Target*>(steps_of(problem) + problem.steps) + scaling * (problem.steps + 1);
}
GMPPID_INLINE int scaling_of(const Problem& problem, int rollout) {
  return problem.scaling_of_slot[rollout / kGroup % kScalingSlots];
}
// Controls are stored [group][step][control][rollout in the group].
GMPPID_INLINE int controls_at(const Problem& problem, int rollout, int step) {
  return (rollout / kGroup * problem.steps + step) * kControls * kGroup + rollout % kGroup;
}

// A stretch of steps is flown, then priced: each loop then needs fewer registers than both would.
template <class Policy, class Cost, class Tally>
GMPPID_INLINE void fly(const Problem& problem, const Target* targets, const Policy& policy, Cost& cost,
                       Tally& tally) {
  const Step* steps = steps_of(problem);
  Vehicle flown[kStretch + 1];
  Real controls[kStretch][kControls];
  flown[0] = vehicle_at(problem.model, problem.start);
  for (int first = 0; first < problem.steps; first += kStretch) {
    const int count = kStretch > 1 && problem.steps - first < kStretch ? problem.steps - first : kStretch;
    for (int at = 0, index = first; at < count; ++at, ++index) {
      Command command = policy.command(index, steps[index], targets[index], flown[at], controls[at]);
      tally.keep(index, flown[at], command, controls[at]);
      flown[at + 1] = advanced(problem.model, steps[index], flown[at], command);
    }
    for (int at = 0, index = first; at < count; ++at, ++index)
      cost.add_step(tally, steps[index], targets[index + 1], flown[at], flown[at + 1], controls[at]);
    flown[0] = flown[count];
  }
  tally.finish(flown[0]);
}

// Sums the cost (eq. 17) and keeps the controls for the update.
struct SampleTally {
  float* controls_out;
  float* cost_out;
  Real total;

  GMPPID_INLINE void add(const Step& step, term::Term term, Real amount) {
    total += step.weight[term] * amount;
  }
  GMPPID_INLINE void itemise(const Step&, charge::Charge, Real) {}
  GMPPID_INLINE void keep(int index, const Vehicle&, Command, const Real* controls) {
    for (int axis = 0; axis < kControls; ++axis)
      store(controls_out + (index * kControls + axis) * kGroup, controls[axis]);
  }
  GMPPID_INLINE void finish(const Vehicle&) { store(cost_out, total); }
};

template <class Policy, class Cost>
GMPPID_APART void roll_out_under(const Problem& __restrict__ problem, const float* __restrict__ table,
                                 const unsigned char* __restrict__ snapshot, int rollout,
                                 float* __restrict__ controls, float* __restrict__ costs) {
  SampleTally tally{controls + controls_at(problem, rollout, 0), costs + rollout, splat(0.f)};
  Cost cost{problem, snapshot};
  fly(problem, targets_of(problem, scaling_of(problem, rollout)), Policy{problem, table + rollout}, cost,
      tally);
}

// The rollouts that start at `rollout`, one a lane.
GMPPID_INLINE void roll_out(const Problem& problem, const float* table, const unsigned char* snapshot,
                            int rollout, float* controls, float* costs) {
  if (problem.samples == kSampleDetours) {
    roll_out_under<DetourPolicy, DetourCost>(problem, table, snapshot, rollout, controls, costs);
  } else if (rollout < problem.geometric) {
    roll_out_under<PerturbedGainsPolicy, PaperCost>(problem, table, snapshot, rollout, controls, costs);
  } else {
    roll_out_under<NoisePolicy, PaperCost>(problem, table, snapshot, rollout, controls, costs);
  }
}

}  // namespace GMPPID_LANES
}  // namespace gmppid
