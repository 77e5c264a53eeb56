// What both presets do with a solve's result.
#include "local_planner.h"

namespace gmppid {

using namespace scalar;

namespace {

constexpr float kAdvancing = 0.3f;  // m/s along the path

bool is_sound(const Problem& problem, const Outcome& outcome) {
  const float* controls = averaged_controls(outcome);
  return outcome.total_weight > 0.f && outcome.best >= 0 && outcome.best < problem.rollouts &&
         std::all_of(controls, controls + 2 * problem.steps * kControls,
                     [](float value) { return std::isfinite(value); });
}

}  // namespace

bool LocalPlanner::review(const Outcome* outcome, const unsigned char* snapshot) {
  if (outcome && !is_sound(problem_, *outcome)) return false;
  if (!select(outcome, snapshot)) return false;
  review_.effective_samples = outcome ? outcome->effective_samples : 0.;
  publish();
  return true;
}

// Takes the drafted plan as the next solve's nominal one, and reports what the navigator needs of it.
void LocalPlanner::adopt(const Candidate& chosen, const PlanTally& tally) {
  if (chosen.controls != controls_.data()) std::copy_n(chosen.controls, controls_.size(), controls_.begin());
  has_plan_ = true;
  review_.cost = chosen.cost;
  std::copy_n(tally.terms, kTerms, review_.terms);
  std::copy_n(tally.obstacle_charges, kObstacleCharges, review_.obstacle_charges);

  const Target* reference = targets(chosen.scaling);
  const Vec position = vec(reference->position), velocity = vec(reference->velocity);
  review_.below_path = position.z;
  review_.off_path = norm(position);
  review_.lag = dot(position, velocity) / std::max(norm(velocity), 1e-3f);

  const Target& midway = reference[problem_.steps / 2];
  const Vec planned = narrowed(draft_[problem_.steps / 2].velocity);
  const float ahead = midway.heading[0] * planned.x + midway.heading[1] * planned.y;
  const float left = midway.heading[0] * planned.y - midway.heading[1] * planned.x;
  const bool advancing = planned.x * midway.travel[0] + planned.y * midway.travel[1] > kAdvancing;
  review_.off_yaw = advancing ? angle_of(left, ahead) : NAN;
}

// The adopted plan, or the backup trajectory.
void LocalPlanner::report_flown(const Candidate& flown) {
  review_.choice = int(flown.choice);
  review_.clearance = std::min<double>(flown.clearance, flown.passed.gap);
}

void LocalPlanner::publish() {
  std::copy_n(draft_[0].command, kControls, review_.command);
  double time = tick_.now + settings_.delay;
  for (int index = 0; index <= problem_.steps; ++index) {
    plan_[index] = draft_[index];
    plan_[index].time = time;
    for (int axis = 0; axis < 3; ++axis) plan_[index].position[axis] += origin_[axis];
    if (index < problem_.steps) time += steps()[index].dt;
  }
}

}  // namespace gmppid
