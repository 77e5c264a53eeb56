// How a rollout picks its commands. A policy also names the controls that the update averages.
// Random numbers are windows into a fixed table, placed by a hash of (seed, tick, step),
// so every back end draws the same ones and none spends time making them.
#pragma once

#include "geometric.h"

namespace gmppid {
namespace GMPPID_LANES {

GMPPID_INLINE Command as_controls(Command command, Real* controls) {
  controls[0] = command.thrust;
  controls[1] = command.rates.x;
  controls[2] = command.rates.y;
  controls[3] = command.rates.z;
  return command;
}

// Algorithm 1, lines 12-16: the nominal commands plus noise, under the yaw law.
struct NoisePolicy {
  const Problem& problem;
  const float* draws;

  GMPPID_INLINE Real noisy(const Step& step, int axis) const {
    return step.nominal[axis] + step.noise[axis] * load(draws + step.noise_at[axis]);
  }
  GMPPID_INLINE Command command(int, const Step& step, const Target& target, const Vehicle& vehicle,
                                Real* controls) const {
    const Real yaw =
        problem.sample_yaw ? noisy(step, 3) : yaw_law(vehicle.attitude, target, splat(problem.heading_gain));
    return as_controls(limited(problem.model, {noisy(step, 0), {noisy(step, 1), noisy(step, 2), yaw}}),
                       controls);
  }
};

// Algorithm 1, lines 6-11: the SE(3) law with gains of its own.
struct PerturbedGainsPolicy {
  const Model& model;
  LaneGains gains;

  static GMPPID_INLINE Real factor(const Problem& problem, const float* draws, int gain) {
    return at_least(1.f + problem.gain_spread * load(draws + problem.draw_at[gain]), splat(0.2f));
  }
  GMPPID_INLINE PerturbedGainsPolicy(const Problem& problem, const float* draws)
      : model(problem.model), gains(lane_gains(problem.gains)) {
    gains.position_xy *= factor(problem, draws, 0);
    gains.position_z *= factor(problem, draws, 1);
    gains.velocity_xy *= factor(problem, draws, 2);
    gains.velocity_z *= factor(problem, draws, 3);
    gains.tilt *= factor(problem, draws, 4);
    gains.yaw *= factor(problem, draws, 5);
  }
  GMPPID_INLINE Command command(int, const Step&, const Target& target, const Vehicle& vehicle,
                                Real* controls) const {
    return as_controls(limited(model, geometric_law(model, gains, vehicle, target, Vec{})), controls);
  }
};

GMPPID_INLINE Command follow_offset(const Problem& problem, const Target& target, const Vehicle& vehicle,
                                    Vec offset, Real* controls) {
  controls[0] = offset.x = clamp(offset.x, problem.offset_min[0], problem.offset_max[0]);
  controls[1] = offset.y = clamp(offset.y, problem.offset_min[1], problem.offset_max[1]);
  controls[2] = offset.z = clamp(offset.z, problem.offset_min[2], problem.offset_max[2]);
  controls[3] = splat(0.f);
  return limited(problem.model,
                 geometric_law(problem.model, lane_gains(problem.gains), vehicle, target, offset));
}

// The SE(3) law toward the reference plus an offset: part of the last detour, and two new
// swerves. The rows of the table are those of control/sampling.py.
struct DetourPolicy {
  static constexpr float kRamp = 0.08f;  // share of the horizon over which a swerve sets in

  const Problem& problem;
  Real traits[kTraits];

  GMPPID_INLINE DetourPolicy(const Problem& problem, const float* draws) : problem(problem) {
    for (int row = 0; row < kTraits; ++row)
      traits[row] = load(draws + row * problem.table_length + problem.draw_at[0]);
  }
  static GMPPID_INLINE Vec swerve(const Real* shape, float phase) {
    const Real level = clamp(at_most(phase - shape[0], shape[1] - phase) * (1.f / kRamp), 0.f, 1.f);
    return Vec{shape[2], shape[3], shape[4]} * level;
  }
  GMPPID_INLINE Command command(int, const Step& step, const Target& target, const Vehicle& vehicle,
                                Real* controls) const {
    const Vec added = swerve(traits + 1, step.phase) + swerve(traits + 6, step.phase);
    const Vec turned{added.x * target.travel[0] - added.y * target.travel[1],
                     added.x * target.travel[1] + added.y * target.travel[0], added.z};
    return follow_offset(problem, target, vehicle, vec(step.nominal) * traits[0] + turned, controls);
  }
};

}  // namespace GMPPID_LANES
}  // namespace gmppid
