// From a trajectory to the targets of one horizon: time scaling, then differential flatness.
#pragma once

#include <cmath>
#include <vector>

#include "../../rollout/lanes/scalar.h"
#include "../../rollout/rollout.h"
#include "../trajectory/path.h"

namespace gmppid {

using scalar::Quat;
using scalar::Vec;

inline double speed_of(const double* velocity) {
  return std::sqrt(velocity[0] * velocity[0] + velocity[1] * velocity[1] + velocity[2] * velocity[2]);
}

inline Vec narrowed(const double* from) { return {float(from[0]), float(from[1]), float(from[2])}; }
inline Vec unit(Vec vector) { return vector * (1.f / std::max(norm(vector), 1e-6f)); }

template <class Number>
void put(Number* to, Vec from) {
  to[0] = from.x;
  to[1] = from.y;
  to[2] = from.z;
}

// The time scale moves toward its goal no faster than the vehicle can brake or is allowed to speed up.
inline void advance(Progress& progress, const Settings& settings, const Tick& tick, double path_speed,
                    double dt) {
  constexpr double kSettle = 0.2, kOnset = 0.05;           // seconds
  constexpr double kLimitBraking = 0.6, kResuming = 0.45;  // shares of the braking power
  const double per_speed = 1. / std::max(path_speed, 1.);
  const double goal =
      std::min({progress.goal, tick.time_scale_limit, tick.speed_limit / std::max(path_speed, 1e-3)});
  const double braking_fraction =
      goal < progress.goal ? std::max(progress.braking_fraction, kLimitBraking) : progress.braking_fraction;
  const double braking =
      braking_fraction * tick.braking + settings.drag[0] / settings.mass * path_speed * progress.time_scale;
  const double wanted = std::clamp((goal - progress.time_scale) / kSettle, -braking * per_speed,
                                   kResuming * tick.braking * per_speed);
  const double rate = progress.time_scale_rate + (wanted - progress.time_scale_rate) * dt / (dt + kOnset);
  const double time_scale =
      std::clamp(progress.time_scale + 0.5 * (progress.time_scale_rate + rate) * dt, 0., 1.);
  progress.time += 0.5 * (progress.time_scale + time_scale) * dt;
  progress.time_scale_rate = time_scale > 0. && time_scale < 1. ? rate : wanted;
  progress.time_scale = time_scale;
}

class TargetBuilder {
 public:
  // Fills steps + 1 targets, relative to `origin`.
  void build(const Problem& problem, const Settings& settings, const Tick& tick, Path path, Progress progress,
             const double* origin, Target* targets) {
    const Step* steps = scalar::steps_of(problem);
    thrust_.resize(problem.steps + 1);
    const double own_speed = speed_of(tick.velocity);
    double heading = NAN;
    for (int index = 0; index <= problem.steps; ++index) {
      const PathSample sample = path.at(progress.time);
      const double path_speed = speed_of(sample.rate);
      // Progress is priced against a speed within reach, so that a stopped vehicle wants to move
      // as much on a fast path as on a slow one.
      const double worth = std::clamp(path_speed, 1., own_speed + 4.);
      Target& target = targets[index];
      for (int axis = 0; axis < 3; ++axis) {
        target.position[axis] = sample.value[axis] - origin[axis];
        target.onward[axis] = sample.rate[axis] / (std::max(path_speed, 1.) * worth);
        target.velocity[axis] = sample.rate[axis] * progress.time_scale;
        target.acceleration[axis] = sample.acceleration[axis] * progress.time_scale * progress.time_scale +
                                    sample.rate[axis] * progress.time_scale_rate;
      }
      aim(target, sample.value[3] + tick.yaw_offset, heading, index ? &targets[index - 1] : nullptr);
      const double level_speed = std::sqrt(sample.rate[0] * sample.rate[0] + sample.rate[1] * sample.rate[1]);
      for (int axis = 0; axis < 2; ++axis) {
        target.travel[axis] = level_speed > 0.1 ? sample.rate[axis] / level_speed : target.heading[axis];
      }
      target.lost_progress = (1. - progress.time_scale) * std::max(path_speed, 1.) / worth;
      if (index < problem.steps) advance(progress, settings, tick, path_speed, steps[index].dt);
    }
    for (int index = 0; index <= problem.steps; ++index)
      thrust_[index] = orient(problem.model, targets[index]);
    differentiate(problem, settings, targets);
  }

 private:
  static constexpr float kMaxLead = 0.7f;  // rad/s

  // A straight leg keeps its heading, so most steps need no sine.
  static void aim(Target& target, double heading, double& last_heading, const Target* previous) {
    if (heading == last_heading) {
      std::copy_n(previous->heading, 2, target.heading);
      return;
    }
    const float wrapped = heading - 2. * M_PI * static_cast<long>(heading * (0.5 / M_PI));
    target.heading[0] = std::cos(wrapped);
    target.heading[1] = std::sin(wrapped);
    last_heading = heading;
  }

  // The attitude that flies this target against drag (Faessler, Franchi, Scaramuzza 2018); returns its
  // thrust.
  static float orient(const Model& model, Target& target) {
    using namespace scalar;
    const Vec velocity = vec(target.velocity);
    Vec force = vec(target.acceleration) - vec(model.bias);
    force.z = std::max(force.z, kMinLift - std::min(model.drag[0] * velocity.z, model.drag[1] * velocity.z));
    const Vec forward =
        unit(cross({-target.heading[1], target.heading[0], 0.f}, force + velocity * model.drag[0]));
    const Vec left = unit(cross(force + velocity * model.drag[1], forward));
    const Vec up = cross(forward, left);

    // Tilt, then turn about the thrust axis: with `up` above the horizon neither is singular.
    const Quat tilt{1.f + up.z, -up.y, up.x, 0.f};
    const float bend = 1.f / (1.f + up.z);
    const float cosine = forward.x - up.x * forward.z * bend, sine = forward.y - up.y * forward.z * bend;
    const float turn_w = cosine > 0.f ? 1.f + cosine : sine, turn_z = cosine > 0.f ? sine : 1.f - cosine;
    Quat attitude = tilt * turn_w + times_vector(tilt, {0.f, 0.f, turn_z});
    attitude = attitude * (1.f / std::sqrt(dot(attitude, attitude)));
    target.attitude[0] = attitude.w;
    put(target.attitude + 1, {attitude.x, attitude.y, attitude.z});
    return dot(up, force + velocity * model.drag[2]) / model.lift;
  }

  // Rates, jerk and feed-forward, by differences between neighbouring targets.
  void differentiate(const Problem& problem, const Settings& settings, Target* targets) {
    using namespace scalar;
    const Step* steps = steps_of(problem);
    const int last = problem.steps - 1;
    spin_.resize(problem.steps);
    for (int index = 0; index <= last; ++index) {
      const Quat from = quat(targets[index].attitude), to = quat(targets[index + 1].attitude);
      const Vec from_axis{from.x, from.y, from.z}, to_axis{to.x, to.y, to.z};
      const float per_dt = 1.f / steps[index].dt;
      spin_[index] = (to_axis * from.w - from_axis * to.w + cross(from_axis, to_axis)) *
                     (std::copysign(2.f, dot(from, to)) * per_dt);
      const Vec change = vec(targets[index + 1].acceleration) - vec(targets[index].acceleration);
      targets[index + 1].free_jerk = settings.free_jerk * norm(change) * per_dt;
      // A command is held over its step and acts late, so it aims that far ahead.
      targets[index].thrust_lead = (thrust_[index + 1] - thrust_[index]) * (0.5f + settings.lags[2] * per_dt);
    }
    for (int index = 0; index <= problem.steps; ++index) {
      const int own = std::min(index, last), before = std::max(own - 1, 0), after = std::min(own + 1, last);
      const float span =
          0.5f * (steps[before].dt + steps[after].dt) + (after - before == 2 ? steps[own].dt : 0.f);
      const Vec slope = (spin_[after] - spin_[before]) * (1.f / span);
      Target& target = targets[index];
      const Quat attitude = quat(target.attitude);
      const Vec up = up_axis(attitude),
                now = spin_[own] - slope * (index > last ? -0.5f : 0.5f) * steps[own].dt;
      put(target.rates, {dot(now, forward_axis(attitude)), dot(now, left_axis(attitude)), dot(now, up)});
      // At a kink in the path the lead would be a spike that no rate loop follows.
      const Vec lead = slope * static_cast<float>(settings.lags[0]);
      put(target.spin, spin_[own] + lead * (kMaxLead / std::max(norm(lead), kMaxLead)));
      target.yaw_rate = dot(spin_[own], up) + clamp(dot(slope, up) * settings.lags[1], -kMaxLead, kMaxLead);
    }
  }

  std::vector<float> thrust_;
  std::vector<Vec> spin_;
};

}  // namespace gmppid
