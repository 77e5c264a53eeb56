// The SE(3) tracking law, with drag and rate feed-forward. Its twin is control/geometric.py.
#pragma once

#include "dynamics.h"

namespace gmppid {
namespace GMPPID_LANES {

constexpr float kMaxPositionError = 3.5f;  // m; a far target must not cause a dash
constexpr float kMinLift = 2.f;            // m/s^2; keeps the thrust axis pointing up
constexpr float kSteeringShare = 0.95f;
constexpr float kYawThrustShare = 0.15f;  // of full thrust, that PX4 gives up for a yaw torque
constexpr float kLeastYawShare = 0.05f;   // of a change of the yaw rate
constexpr float kLeastTiltShare = 0.4f;   // of the tilt gain
constexpr float kSinkGain = 20.f;         // m/s^2 of lift that each m/s of sinking takes from turning
constexpr float kSlow = 2.2f;             // m/s up to which it does so in full

struct LaneGains {
  Real position_xy, position_z, velocity_xy, velocity_z, tilt, yaw;
};

GMPPID_INLINE LaneGains lane_gains(const Gains& gains) {
  return {splat(gains.position_xy), splat(gains.position_z), splat(gains.velocity_xy),
          splat(gains.velocity_z),  splat(gains.tilt),       splat(gains.yaw)};
}

// Eq. 10, with a signed angle.
GMPPID_INLINE Real yaw_law(Quat attitude, const Target& target, Real gain) {
  const Vec forward = forward_axis(attitude);
  const Real error = angle_of(forward.x * target.heading[1] - forward.y * target.heading[0],
                              forward.x * target.heading[0] + forward.y * target.heading[1]);
  return gain * error + target.yaw_rate;
}

GMPPID_INLINE Command geometric_law(const Model& model, const LaneGains& gains, const Vehicle& vehicle,
                                    const Target& target, Vec offset) {
  const Vec forward = forward_axis(vehicle.attitude), left = left_axis(vehicle.attitude);
  const Vec up = up_axis(vehicle.attitude);

  Vec position_error = vec(target.position) + offset - vehicle.position;
  position_error =
      position_error * (kMaxPositionError / at_least(norm(position_error), splat(kMaxPositionError)));
  const Vec velocity_error = vec(target.velocity) - vehicle.velocity;
  const Vec feedback{gains.position_xy * position_error.x + gains.velocity_xy * velocity_error.x,
                     gains.position_xy * position_error.y + gains.velocity_xy * velocity_error.y,
                     gains.position_z * position_error.z + gains.velocity_z * velocity_error.z};
  Vec wanted = vec(target.acceleration) - vec(model.bias) + feedback +
               vehicle.velocity * splat(model.drag[0]) +
               left * (dot(left, vehicle.velocity) * (model.drag[1] - model.drag[0]));

  // Short of thrust, give up yaw and the horizontal first: height keeps the aircraft alive.
  const Real axial_drag = dot(up, vehicle.velocity) * (model.drag[2] - model.drag[0]);
  const Real available = at_least(model.max_thrust * model.lift - axial_drag, splat(2.f * kMinLift));
  const Real yaw_share = clamp((1.f - wanted.z / available) * (1.f / kYawThrustShare), kLeastYawShare, 1.f);
  // A sharp turn takes thrust too, so it tilts more gently while it needs that thrust to stop sinking.
  // But only in slow flight, where that adds little to a stop.
  const Real to_stop_sinking = at_most(wanted.z + model.bias[2], vehicle.velocity.z * -kSinkGain);
  const Real spare = at_least(available + model.bias[2], splat(kMinLift));
  const Real slow = clamp(2.f - dot(vehicle.velocity, vehicle.velocity) * (1.f / (kSlow * kSlow)), 0.f, 1.f);
  const Real tilt_share = 1.f - slow * clamp(to_stop_sinking / spare, 0.f, 1.f - kLeastTiltShare);
  wanted.z = at_most(at_least(wanted.z, splat(kMinLift)), available * 0.95f);
  const Real room = at_most(available * available - wanted.z * wanted.z,
                            wanted.z * wanted.z * (model.max_tilt_tangent * model.max_tilt_tangent));
  // And of the horizontal, keeping to the path's side comes before keeping up with it.
  const Real most_aside = root(room) * kSteeringShare;
  const Real aside =
      at_most(at_least(wanted.y * target.travel[0] - wanted.x * target.travel[1], -most_aside), most_aside);
  const Real most_ahead = root(room - aside * aside);
  const Real ahead =
      at_most(at_least(wanted.x * target.travel[0] + wanted.y * target.travel[1], -most_ahead), most_ahead);
  wanted.x = ahead * target.travel[0] - aside * target.travel[1];
  wanted.y = ahead * target.travel[1] + aside * target.travel[0];

  // Tilt toward `wanted` at gain * 2 sin(error / 2), which does not fade beyond 90 degrees.
  const Real size = norm(wanted), along = dot(wanted, up);
  const Real gain = gains.tilt * tilt_share / root(at_least(0.5f * size * (size + along), splat(1e-4f)));
  const Vec spin = vec(target.spin);
  const Real roll = clamp(dot(spin, forward) - gain * dot(wanted, left), -model.max_rate, model.max_rate);
  const Real pitch = clamp(dot(spin, left) + gain * dot(wanted, forward), -model.max_rate, model.max_rate);
  const Real yaw =
      clamp(yaw_law(vehicle.attitude, target, gains.yaw), -model.max_yaw_rate, model.max_yaw_rate);

  // Torque needs some rotors to run slower, and PX4 adds no thrust to make room for that.
  const Real turning = magnitude(roll - vehicle.rates.x) + magnitude(pitch - vehicle.rates.y);
  const Real least =
      at_most(turning * (model.turning_cost / model.rate_lag), splat(-model.bias[2] / model.lift));
  return {at_least((along + axial_drag) * (1.f / model.lift) + target.thrust_lead, least),
          {roll, pitch, yaw + (vehicle.rates.z - yaw) * (1.f - yaw_share)}};
}

}  // namespace GMPPID_LANES
}  // namespace gmppid
