// The weighted update of eq. 3 and 4. A Team shares the rollouts: it gives each member's
// first one and its stride, and reduces over the members. On a GPU it is a block.
#pragma once

#include "rollout.h"

namespace gmppid {
namespace GMPPID_LANES {

constexpr float kNoCost = 3e38f;     // stands in for a cost that is not finite
constexpr float kNegligible = 16.f;  // exp(-16) is below float32's resolution

// Rollouts with another time scaling than the best one's get no weight: their offsets mean something else.
template <class Team>
GMPPID_INLINE void weigh(const Team& team, const Problem& problem, const float* costs, float* weights,
                         Outcome& outcome) {
  float least = kNoCost, least_at = 0.f;
  for (int rollout = team.member(); rollout < problem.rollouts; rollout += team.size()) {
    if (costs[rollout] < least) {
      least = costs[rollout];
      least_at = static_cast<float>(rollout);
    }
  }
  const float best_cost = team.least(least);
  const int best = static_cast<int>(team.least(least == best_cost ? least_at : kNoCost));
  const int best_scaling = scaling_of(problem, best);

  float total = 0.f, squares = 0.f;
  for (int rollout = team.member(); rollout < problem.rollouts; rollout += team.size()) {
    const float excess = (costs[rollout] - best_cost) / problem.temperature;
    const float weight =
        excess < kNegligible && scaling_of(problem, rollout) == best_scaling ? expf(-excess) : 0.f;
    weights[rollout] = weight;
    total += weight;
    squares += weight * weight;
  }
  total = team.sum(total);
  squares = team.sum(squares);
  if (team.member() == 0) outcome = {best, best_cost, total * total / squares, total};
}

template <class Team>
GMPPID_INLINE void average(const Team& team, const Problem& problem, const float* controls,
                           const float* weights, int step, Outcome& outcome) {
  Real sums[kControls] = {};
  for (int rollout = team.member() * kLanes; rollout < problem.rollouts; rollout += team.size() * kLanes) {
    const Real weight = load(weights + rollout);
    if (!any(weight > 0.f)) continue;
    const float* own = controls + controls_at(problem, rollout, step);
    for (int axis = 0; axis < kControls; ++axis) sums[axis] += weight * load(own + axis * kGroup);
  }
  float* averaged = reinterpret_cast<float*>(&outcome + 1) + step * kControls;
  float* best = averaged + problem.steps * kControls;
  for (int axis = 0; axis < kControls; ++axis) {
    const float sum = team.sum(sum_of_lanes(sums[axis]));
    if (team.member() != 0) continue;
    averaged[axis] = sum / outcome.total_weight;
    best[axis] = controls[controls_at(problem, outcome.best, step) + axis * kGroup];
  }
}

}  // namespace GMPPID_LANES
}  // namespace gmppid
