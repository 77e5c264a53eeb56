// The quadrotor of eq. 2, with rates and thrust that follow their commands with a lag.
#pragma once

#include "geometry.h"
#include "problem.h"

namespace gmppid {
namespace GMPPID_LANES {

// Locals of these two types are never const: GCC 12 would copy them through memory, piece by piece.
struct Command {
  Real thrust;
  Vec rates;
};

struct Vehicle {
  Vec position, velocity;
  Quat attitude;
  Vec rates;
  Real thrust;
  Vec acceleration;  // kept because it is both the next step's first stage and the jerk's input
};

GMPPID_INLINE Command limited(const Model& model, Command command) {
  return {clamp(command.thrust, model.min_thrust, model.max_thrust),
          {clamp(command.rates.x, -model.max_rate, model.max_rate),
           clamp(command.rates.y, -model.max_rate, model.max_rate),
           clamp(command.rates.z, -model.max_yaw_rate, model.max_yaw_rate)}};
}

// R D R' v is written as drag_x v plus the other axes' excess, which saves the forward axis.
// The axes are taken at half their length, which saves doubling their terms.
GMPPID_INLINE Vec acceleration_of(const Model& model, Quat q, Vec velocity, Real thrust) {
  const Real rest = 0.5f - q.x * q.x, yz = q.y * q.z;
  const Vec left{q.x * q.y - q.w * q.z, rest - q.z * q.z, yz + q.w * q.x};
  const Vec up{q.x * q.z + q.w * q.y, yz - q.w * q.x, rest - q.y * q.y};
  const Real along_up =
      thrust * (2.f * model.lift) - dot(up, velocity) * (4.f * (model.drag[2] - model.drag[0]));
  const Real along_left = dot(left, velocity) * (4.f * (model.drag[0] - model.drag[1]));
  return vec(model.bias) - velocity * splat(model.drag[0]) + left * along_left + up * along_up;
}

GMPPID_INLINE Vehicle vehicle_at(const Model& model, const Start& start) {
  Vehicle vehicle{{}, vec(start.velocity), quat(start.attitude), vec(start.rates), splat(start.thrust), {}};
  vehicle.acceleration = acceleration_of(model, vehicle.attitude, vehicle.velocity, vehicle.thrust);
  return vehicle;
}

// Where rates and thrust stand once `decay` of their distance from the command is left.
GMPPID_INLINE Command lagged(const Vehicle& vehicle, Command command, const float* decay) {
  const Vec gap = vehicle.rates - command.rates;
  return {command.thrust + (vehicle.thrust - command.thrust) * decay[2],
          command.rates + Vec{gap.x * decay[0], gap.y * decay[0], gap.z * decay[1]}};
}

// One RK4 step; the lags are integrated exactly. `turn` is twice the attitude's derivative.
GMPPID_INLINE Vehicle advanced(const Model& model, const Step& step, const Vehicle& now, Command command) {
  // Torque needs some rotors to run slower, so full thrust and a sharp turn exclude each other.
  const Real turning = magnitude(command.rates.x - now.rates.x) + magnitude(command.rates.y - now.rates.y);
  const Real lacking = turning * (model.turning_cost * (1.f - step.decay_full[0]) / step.dt);
  command.thrust =
      at_most(command.thrust, at_least(model.max_thrust - lacking, splat(0.5f * model.max_thrust)));
  Command middle = lagged(now, command, step.decay_half);
  Command end = lagged(now, command, step.decay_full);
  const Real dt = splat(step.dt), half = dt * 0.5f, quarter = dt * 0.25f, sixth = dt * (1.f / 6.f);
  const Real two = splat(2.f);

  const Quat turn1 = times_vector(now.attitude, now.rates);
  const Quat attitude2 = now.attitude + turn1 * quarter;
  const Quat turn2 = times_vector(attitude2, middle.rates);
  const Quat attitude3 = now.attitude + turn2 * quarter;
  const Quat turn3 = times_vector(attitude3, middle.rates);
  const Quat attitude4 = now.attitude + turn3 * half;
  const Quat turn4 = times_vector(attitude4, end.rates);
  const Quat attitude = now.attitude + (turn1 + turn4 + (turn2 + turn3) * two) * (sixth * 0.5f);

  const Vec first = now.acceleration;
  const Vec second = acceleration_of(model, attitude2, now.velocity + first * half, middle.thrust);
  const Vec third = acceleration_of(model, attitude3, now.velocity + second * half, middle.thrust);
  const Vec fourth = acceleration_of(model, attitude4, now.velocity + third * dt, end.thrust);
  const Vec inner = second + third, early = first + inner;

  Vehicle next;
  next.position = now.position + (now.velocity + early * sixth) * dt;
  next.velocity = now.velocity + (early + inner + fourth) * sixth;
  // The norm is within 1e-3 of one, where one Newton step normalises as well as a root.
  next.attitude = attitude * (1.5f - 0.5f * dot(attitude, attitude));
  next.rates = end.rates;
  next.thrust = end.thrust;
  next.acceleration = acceleration_of(model, next.attitude, next.velocity, next.thrust);
  return next;
}

}  // namespace GMPPID_LANES
}  // namespace gmppid
