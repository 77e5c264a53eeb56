// Algorithm 1, lines 1-3, from the state at which this tick's command will act.
#include "local_planner.h"
#include "thrust_limit.h"

namespace gmppid {

using namespace scalar;

LocalPlanner::LocalPlanner(const PlannerBuffers& buffers)
    : settings_(*buffers.settings),
      weights_(buffers.weights),
      tick_(*buffers.tick),
      history_(buffers.history),
      progress_(*buffers.progress),
      problem_(*buffers.problem),
      review_(*buffers.review),
      plan_(buffers.plan),
      controls_(problem_.steps * kControls),
      durations_(problem_.steps),
      straight_(problem_.steps * kControls),
      check_(problem_, settings_, tick_) {}

void LocalPlanner::reset() {
  forget();
  stopping_.end();
  evasion_.end();
  last_stop_.clear();
  flying_ = false;
  shyness_ = 1.;
}

void LocalPlanner::forget() {
  mean_speed_ = -1.;
  staying_ = false;
}

void LocalPlanner::prepare(Path path) {
  const double before[] = {origin_[0], origin_[1], origin_[2]};
  predict_start();
  const Vec back{float(before[0] - origin_[0]), float(before[1] - origin_[1]), float(before[2] - origin_[2])};
  stopping_.shift(back);
  evasion_.shift(back);
  last_stop_.shift(back);
  foothold_ = flying_ ? foothold_ + back : Vec{};
  flying_ = true;
  lay_out_steps();
  shift_nominal();
  build_targets(path);
  if (!problem_.detours) trace_nominal();
  forecaster_.forecast(problem_, origin_, tick_.now + settings_.delay);
  for (int axis = 0; axis < 3; ++axis) {
    problem_.view.origin[axis] = tick_.view_origin[axis] - origin_[axis];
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

// Eq. 8 and 9, clamped.
void LocalPlanner::lay_out_steps() {
  const double own_speed = speed_of(tick_.velocity);
  const double speed = mean_speed_ < 0. || settings_.covers_stop ? own_speed : mean_speed_;
  double horizon = settings_.horizon_length / std::max(speed, 1e-3);
  // A plan that stays clear for longer than a stop takes always leaves room to stop.
  // Far beyond the camera's range, though, longer steps would only blur what it can see.
  if (settings_.covers_stop) horizon = std::clamp(0.25 + own_speed / tick_.braking, horizon, 1.5 * horizon);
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
    const float share = settings_.weigh_by_time ? step.dt / horizon : 1.;
    for (int term = 0; term < kTerms; ++term) step.weight[term] = share * weights_[index * kTerms + term];
    if (problem_.detours) {
      // The more it is held up, the further round it may go, and the narrower a gap it may
      // pass, so long as it ends in the clear.
      const float ease = 0.35 + 0.65 * progress_.pace;
      for (Term term : {kPosition, kVelocity, kNominal, kUnseen}) step.weight[term] *= ease;
      if (step.phase < 0.8f) step.weight[kObstacle] *= ease * ease;
      step.weight[kUnseen] *= shyness_;
      continue;
    }
    for (int axis = 0; axis < kControls; ++axis)
      step.noise_at[axis] = random_window(8 + index * kControls + axis);
  }
}

// Each new step takes the time-weighted mean of the old controls that it overlaps.
void LocalPlanner::shift_nominal() {
  if (mean_speed_ < 0.) {
    std::fill(controls_.begin(), controls_.end(), 0.f);
    std::fill(durations_.begin(), durations_.end(), 1.f);
    for (int index = 0; index < problem_.steps && !problem_.detours; ++index) {
      controls_[index * kControls] = -problem_.model.bias[2] / problem_.model.lift;
    }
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

// Where the nominal commands lead from the present state (eq. 14).
void LocalPlanner::trace_nominal() {
  Vehicle vehicle = vehicle_at(problem_.model, problem_.start);
  for (int index = 0; index < problem_.steps; ++index) {
    Step& step = steps()[index];
    vehicle = advanced(problem_.model, step, vehicle, {step.nominal[0], vec(step.nominal + 1)});
    put(step.nominal_position, vehicle.position);
  }
}

void LocalPlanner::build_targets(Path path) {
  constexpr double kLongestStep = 0.02, kCreep = 0.3;  // s; m/s below which the reference stops
  // Hard braking points the camera at the sky, so most paces brake gently.
  constexpr double kGentle = 0.2;
  const double path_speed = speed_of(path.at(progress_.time).rate);
  review_.path_speed = path_speed;
  coming_speed_ = speed_of(path.at(progress_.time + 0.15).rate);
  Tick limits = tick_;
  if (problem_.detours)
    limits.pace_cap = std::min(limits.pace_cap, affordable_pace(problem_.model, path, progress_.time));

  // While the vehicle is made to stop, so is the reference; but the plans go on as they mean to.
  const Pace kept{progress_.goal, progress_.firmness};
  if (stopping_.active() && path_speed > kCreep / 3.) progress_.goal = 0., progress_.firmness = 1.;
  for (double left = std::min(tick_.elapsed, 1.); left > 0.; left -= kLongestStep) {
    advance(progress_, settings_, limits, path_speed, std::min(left, kLongestStep));
  }
  progress_.goal = kept.goal;
  progress_.firmness = kept.firmness;

  const double per_speed = 1. / std::max(path_speed, 1.);
  const auto chance = [&](unsigned stream) { return random_word(stream) * 0x1p-32; };
  const double nudge = 0.02 + 0.15 * chance(6);
  paces_[kKeptPace] = kept;
  paces_[kFullPace] = {1., kGentle};
  paces_[kFasterPace] = {std::min(std::max(kept.goal, kCreep * per_speed) + nudge, 1.), kept.firmness};
  paces_[kSlowerPace] = {std::min(kept.goal, progress_.pace) - nudge, kept.firmness};
  paces_[kRandomPace] = {chance(7), kGentle + (1. - kGentle) * chance(4095)};
  paces_[kStopPace] = {0., 1.};

  for (int pace = 0; pace < (problem_.detours ? kPaces : 1); ++pace) {
    if (pace != kKeptPace && paces_[pace].goal < kCreep * per_speed) paces_[pace].goal = 0.;
    const int same = std::find(paces_, paces_ + pace, paces_[pace]) - paces_;
    if (same < pace) {
      std::copy_n(targets(same), problem_.steps + 1, targets(pace));
      continue;
    }
    Progress ahead = progress_;
    ahead.goal = paces_[pace].goal;
    ahead.firmness = paces_[pace].firmness;
    advance(ahead, settings_, limits, path_speed, settings_.delay);
    builder_.build(problem_, settings_, limits, path, ahead, origin_, targets(pace));
  }
}

}  // namespace gmppid
