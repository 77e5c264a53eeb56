// The terms for keeping to the reference, smoothly.
#pragma once

#include "../dynamics.h"

namespace gmppid {
namespace GMPPID_LANES {

constexpr float kFreeSink = 0.7f;   // m below the reference that cost nothing more
constexpr float kSinkCost = 100.f;  // for each m^2 beyond that

// Eq. 11.
GMPPID_INLINE Real position_cost(const Target& target, const Vehicle& vehicle) {
  return norm(vehicle.position - vec(target.position));
}

// Eq. 12.
GMPPID_INLINE Real attitude_cost(const Target& target, const Vehicle& vehicle) {
  const Real alignment = dot(vehicle.attitude, quat(target.attitude));
  return 1.f - alignment * alignment;
}

// Eq. 13.
GMPPID_INLINE Real jerk_cost(const Step& step, const Target& target, const Vehicle& before,
                             const Vehicle& after) {
  return positive(norm(after.acceleration - before.acceleration) * (1.f / step.dt) - target.free_jerk);
}

// Part of `position`. An offset late in the horizon barely moves the rollout; uncharged, it would never
// go away. The ground is seldom in view, so sinking far is charged even in known free space.
GMPPID_INLINE Real detour_cost(const Target& target, const Vehicle& vehicle, Vec offset) {
  const Real sunk = positive(target.position[2] - vehicle.position.z - kFreeSink);
  return norm(offset) + kSinkCost * sunk * sunk;
}

// For departing from the last plan's offset.
GMPPID_INLINE Real nominal_cost(const Step& step, Vec offset) { return norm(offset - vec(step.nominal)); }

// These two are squares, so that one firm swerve costs more than a long gentle one.
GMPPID_INLINE Real velocity_cost(const Target& target, const Vehicle& vehicle) {
  const Vec error = vec(target.velocity) - vehicle.velocity;
  return dot(error, error);
}

GMPPID_INLINE Real rates_cost(const Target& target, const Vehicle& vehicle) {
  const Vec error = vec(target.rates) - vehicle.rates;
  return dot(error, error);
}

}  // namespace GMPPID_LANES
}  // namespace gmppid
