// Algorithm 1, lines 1-3, from the state at which this tick's command will act.
#include "local_planner.h"

namespace gmppid {

using namespace scalar;

LocalPlanner::LocalPlanner(const PlannerBuffers& buffers)
    : settings_(*buffers.settings),
      tick_(*buffers.tick),
      progress_(*buffers.progress),
      problem_(*buffers.problem),
      review_(*buffers.review),
      controls_(problem_.steps * kControls),
      draft_(problem_.steps + 1),
      weights_(buffers.weights),
      history_(buffers.history),
      plan_(buffers.plan),
      durations_(problem_.steps) {}

void LocalPlanner::prepare(Path path) {
  const double before[] = {origin_[0], origin_[1], origin_[2]};
  predict_start();
  const Vec shift{float(before[0] - origin_[0]), float(before[1] - origin_[1]),
                  float(before[2] - origin_[2])};
  review_.path_speed = speed_of(path.at(progress_.time).rate);
  set_up(path, shift);
  predictor_.predict(problem_, origin_, tick_.now + settings_.delay, reference_rests());
  for (int axis = 0; axis < 3; ++axis) {
    problem_.map.origin[axis] = tick_.map_origin[axis] - origin_[axis];
    problem_.bounds_min[axis] = settings_.bounds_min[axis] - origin_[axis];
    problem_.bounds_max[axis] = settings_.bounds_max[axis] - origin_[axis];
  }
  for (int draw = 0; draw < 6; ++draw) problem_.draw_at[draw] = random_window(draw);
}

// SplitMix64's finaliser over (seed, tick, stream).
unsigned LocalPlanner::random_word(unsigned stream) const {
  typedef unsigned long long Word;
  Word word = (static_cast<Word>(settings_.seed) << 44) + (static_cast<Word>(tick_.count) << 12) + stream;
  word *= 0x9E3779B97F4A7C15ull;
  word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9ull;
  word = (word ^ word >> 27) * 0x94D049BB133111EBull;
  return word >> 32;
}

int LocalPlanner::random_window(unsigned stream) const {
  return random_word(stream) % (problem_.table_length - problem_.rollouts);
}

void LocalPlanner::set_dt(Step& step, double dt) const {
  step.dt = dt;
  for (int lag = 0; lag < 3; ++lag) {
    step.decay_half[lag] = std::exp(static_cast<float>(-0.5 * dt / settings_.lags[lag]));
    step.decay_full[lag] = step.decay_half[lag] * step.decay_half[lag];
  }
}

// Flies the measured state through the commands already on their way.
void LocalPlanner::predict_start() {
  Model& model = problem_.model;
  Start& start = problem_.start;
  model.lift = tick_.thrust_gain / settings_.mass;
  for (int axis = 0; axis < 3; ++axis) {
    model.drag[axis] = tick_.drag_gain * settings_.drag[axis] / settings_.mass;
    start.velocity[axis] = tick_.velocity[axis] + tick_.drift[axis];
    // The air knows nothing of the drift.
    model.bias[axis] = tick_.disturbance[axis] +
                       tick_.drag_gain * settings_.drag[0] / settings_.mass * tick_.drift[axis] -
                       (axis == 2 ? kGravity : 0.);
  }
  std::copy_n(tick_.attitude, 4, start.attitude);
  std::copy_n(tick_.rates, 3, start.rates);
  start.thrust = tick_.thrust;

  Vehicle vehicle = vehicle_at(model, start);
  const double until = tick_.now + settings_.delay;
  double time = tick_.state_time;
  for (int index = 0; index < kHistory; ++index) {
    const double end = index + 1 < kHistory ? std::min(history_[index + 1].acts_at, until) : until;
    if (end - time < 1e-6) continue;
    const double* sent = history_[index].command;
    Step step;
    set_dt(step, std::min(end - time, 0.1));
    vehicle =
        advanced(model, step, vehicle, {float(sent[0]), {float(sent[1]), float(sent[2]), float(sent[3])}});
    time = end;
  }
  put(origin_, vehicle.position);
  for (int axis = 0; axis < 3; ++axis) origin_[axis] += tick_.position[axis];
  put(start.velocity, vehicle.velocity);
  start.attitude[0] = vehicle.attitude.w;
  put(start.attitude + 1, {vehicle.attitude.x, vehicle.attitude.y, vehicle.attitude.z});
  put(start.rates, vehicle.rates);
  start.thrust = vehicle.thrust;
}

// Eq. 8 and 9, clamped. Returns the seconds that the steps then span.
double LocalPlanner::lay_out_steps(double horizon) {
  const int near_steps = settings_.near_steps, far_steps = problem_.steps - near_steps;
  const double near_time = near_steps * settings_.near_dt;
  const double far_dt =
      std::clamp((horizon - near_time) / std::max(far_steps, 1), settings_.min_far_dt, settings_.max_far_dt);
  horizon = near_time + far_steps * far_dt;

  Step near, far;
  set_dt(near, settings_.near_dt);
  set_dt(far, far_dt);
  double time = 0.;
  for (int index = 0; index < problem_.steps; ++index) {
    Step& step = steps()[index];
    const Step& timing = index < near_steps ? near : far;
    step.dt = timing.dt;
    std::copy_n(timing.decay_half, 3, step.decay_half);
    std::copy_n(timing.decay_full, 3, step.decay_full);
    step.phase = (time + 0.5 * step.dt) / horizon;
    step.ends_at = time += step.dt;
    std::copy_n(weights_ + index * kTerms, kTerms, step.weight);
  }
  return horizon;
}

// Each new step takes the time-weighted mean of the old controls that it overlaps. Without a last plan,
// those are `first_control` and zeros.
void LocalPlanner::shift_nominal(float first_control) {
  if (!has_plan_) {
    std::fill(controls_.begin(), controls_.end(), 0.f);
    std::fill(durations_.begin(), durations_.end(), 1.f);
    for (int index = 0; index < problem_.steps; ++index) controls_[index * kControls] = first_control;
  }
  const int last = problem_.steps - 1;
  int old = 0;
  double time = tick_.elapsed, old_end = durations_[0];
  for (int index = 0; index <= last; ++index) {
    Step& step = steps()[index];
    const double end = time + step.dt;
    float sum[kControls] = {};
    while (time < end) {
      while (old < last && old_end <= time) old_end += durations_[++old];
      const double until = old < last ? std::min(old_end, end) : end;
      for (int axis = 0; axis < kControls; ++axis)
        sum[axis] += float(until - time) * controls_[old * kControls + axis];
      time = until;
    }
    for (int axis = 0; axis < kControls; ++axis) step.nominal[axis] = sum[axis] / step.dt;
  }
  // Kept shifted, so that the next tick starts right even if this solve fails.
  for (int index = 0; index <= last; ++index) {
    std::copy_n(steps()[index].nominal, kControls, &controls_[index * kControls]);
    durations_[index] = steps()[index].dt;
  }
}

// By the time since the last tick.
void LocalPlanner::advance_reference(const Tick& limits) {
  constexpr double kLongestStep = 0.02, kLongestGap = 1.;  // s
  for (double left = std::min(tick_.elapsed, kLongestGap); left > 0.; left -= kLongestStep)
    advance(progress_, settings_, limits, review_.path_speed, std::min(left, kLongestStep));
}

void LocalPlanner::build_targets(Path path, const Tick& limits, Progress progress, int scaling) {
  advance(progress, settings_, limits, review_.path_speed, settings_.delay);
  builder_.build(problem_, settings_, limits, path, progress, origin_, targets(scaling));
}

}  // namespace gmppid
