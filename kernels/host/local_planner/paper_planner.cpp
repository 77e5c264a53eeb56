#include "paper_planner.h"

#include "../backup/permit.h"

namespace gmppid {

using namespace scalar;

void PaperPlanner::set_up(Path path, Vec) {
  const double speed = has_plan_ ? mean_speed_ : speed_of(tick_.velocity);
  lay_out_steps(settings_.horizon_length / std::max(speed, 1e-3));
  for (int index = 0; index < problem_.steps; ++index) {
    for (int axis = 0; axis < kControls; ++axis)
      steps()[index].noise_at[axis] = random_window(kNoiseStreams + index * kControls + axis);
  }
  const float hover_thrust = -problem_.model.bias[2] / problem_.model.lift;
  shift_nominal(hover_thrust);
  advance_reference(tick_);
  build_targets(path, tick_, progress_, kKeptScaling);
  trace_nominal();
}

bool PaperPlanner::select(const Outcome* outcome, const unsigned char* snapshot) {
  if (!outcome) return false;
  Candidate average{Choice::kAverage, kKeptScaling, averaged_controls(*outcome)};
  PlanTally tally{draft_.data()};
  price_commands(problem_, snapshot, targets(kKeptScaling), average, tally);
  if (!std::isfinite(average.cost)) return false;

  adopt(average, tally);
  report_flown(average);
  mean_speed_ = mean_speed_of_draft();
  review_.permit = int(Permit::kUnchecked);
  review_.known_free_distance = INFINITY;
  review_.look = NAN;
  return true;
}

// Where the nominal commands lead from the present state (eq. 14).
void PaperPlanner::trace_nominal() {
  Vehicle vehicle = vehicle_at(problem_.model, problem_.start);
  for (int index = 0; index < problem_.steps; ++index) {
    Step& step = steps()[index];
    vehicle = advanced(problem_.model, step, vehicle, {step.nominal[0], vec(step.nominal + 1)});
    put(step.nominal_position, vehicle.position);
  }
}

double PaperPlanner::mean_speed_of_draft() {
  double length = 0., duration = 0.;
  for (int index = 1; index <= problem_.steps; ++index) {
    length += norm(narrowed(draft_[index].position) - narrowed(draft_[index - 1].position));
    duration += steps()[index - 1].dt;
  }
  return length / duration;
}

}  // namespace gmppid
