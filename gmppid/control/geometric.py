"""The SE(3) law of kernels/rollout/geometric.h in NumPy, for the oracle and the fallback."""

from dataclasses import dataclass, field

import numpy as np

from gmppid.control.dynamics import Model, Vehicle, body_axes, dot
from gmppid.state import Array

MAX_POSITION_ERROR = 3.5  # m; a far target must not cause a dash
MIN_LIFT = 2.0  # m/s^2; keeps the thrust axis pointing up
STEERING_SHARE = 0.95
YAW_THRUST_SHARE = 0.15  # of full thrust, that PX4 gives up for a yaw torque
LEAST_YAW_SHARE = 0.05  # of a change of the yaw rate
LEAST_TILT_SHARE = 0.4  # of the tilt gain
SINK_GAIN = 20.0  # m/s^2 of lift that each m/s of sinking takes from turning
SLOW = 2.2  # m/s up to which it does so in full


@dataclass(frozen=True)
class Target:
    position: Array
    velocity: Array
    acceleration: Array
    heading: float
    spin: Array = field(default_factory=lambda: np.zeros(3))  # feed-forward rates, world frame
    travel: Array = field(default_factory=lambda: np.array([1.0, 0.0]))  # level unit vector along the path
    yaw_rate: float = 0.0
    thrust_lead: float = 0.0


def yaw_law(vehicle: Vehicle, target: Target, gain: Array | float) -> Array:
    """Eq. 10, with a signed angle."""
    forward = body_axes(vehicle.attitude)[0]
    error = target.heading - np.arctan2(forward[..., 1:2], forward[..., 0:1])
    return np.asarray(gain * np.arctan2(np.sin(error), np.cos(error)) + target.yaw_rate)


def geometric_law(model: Model, gains: Array, vehicle: Vehicle, target: Target) -> Array:
    forward, left, up = body_axes(vehicle.attitude)
    position_error = target.position - vehicle.position
    position_error *= MAX_POSITION_ERROR / np.maximum(
        np.sqrt(dot(position_error, position_error)), MAX_POSITION_ERROR
    )
    feedback = gains[..., [0, 0, 1]] * position_error + gains[..., [2, 2, 3]] * (
        target.velocity - vehicle.velocity
    )
    drag = (
        model.drag[0] * vehicle.velocity
        + (model.drag[1] - model.drag[0]) * dot(left, vehicle.velocity) * left
    )
    wanted = target.acceleration - model.bias + feedback + drag

    # Short of thrust, give up yaw and the horizontal first: height keeps the aircraft alive.
    axial_drag = (model.drag[2] - model.drag[0]) * dot(up, vehicle.velocity)
    available = np.maximum(model.max_thrust * model.lift - axial_drag, 2 * MIN_LIFT)
    yaw_share = np.clip((1 - wanted[..., 2:] / available) / YAW_THRUST_SHARE, LEAST_YAW_SHARE, 1)
    # A sharp turn takes thrust too, so it tilts more gently while it needs that thrust to stop sinking.
    # But only in slow flight, where that adds little to a stop.
    to_stop_sinking = np.minimum(wanted[..., 2:] + model.bias[2], -SINK_GAIN * vehicle.velocity[..., 2:])
    spare = np.maximum(available + model.bias[2], MIN_LIFT)
    slow = np.clip(2 - dot(vehicle.velocity, vehicle.velocity) / SLOW**2, 0, 1)
    tilt_share = 1 - slow * np.clip(to_stop_sinking / spare, 0, 1 - LEAST_TILT_SHARE)
    vertical = np.clip(wanted[..., 2:], MIN_LIFT, 0.95 * available)
    room = np.minimum(np.sqrt(available**2 - vertical**2), vertical * model.max_tilt_tangent)
    # And of the horizontal, keeping to the path's side comes before keeping up with it.
    side = target.travel[::-1] * [-1, 1]
    aside = np.clip(dot(wanted[..., :2], side), -STEERING_SHARE * room, STEERING_SHARE * room)
    ahead = np.clip(
        dot(wanted[..., :2], target.travel), -np.sqrt(room**2 - aside**2), np.sqrt(room**2 - aside**2)
    )
    wanted = np.concatenate([ahead * target.travel + aside * side, vertical], -1)

    # Tilt toward `wanted` at gain * 2 sin(error / 2), which does not fade beyond 90 degrees.
    size, along = np.sqrt(dot(wanted, wanted)), dot(wanted, up)
    gain = gains[..., 4:5] * tilt_share / np.sqrt(np.maximum(size * (size + along) / 2, 1e-4))
    parts = [
        (along + axial_drag) / model.lift + target.thrust_lead,
        dot(target.spin, forward) - gain * dot(wanted, left),
        dot(target.spin, left) + gain * dot(wanted, forward),
        yaw_law(vehicle, target, gains[..., 5:6]),
    ]
    command = model.limited(np.concatenate(parts, -1))
    command[..., 3:] += (vehicle.actuation - command)[..., 3:] * (1 - yaw_share)

    # Torque needs some rotors to run slower, and PX4 adds no thrust to make room for that.
    turning = np.abs(command - vehicle.actuation)[..., 1:3].sum(-1)
    least = np.minimum(turning * model.turning_cost / model.rate_lag, -model.bias[2] / model.lift)
    command[..., 0] = np.maximum(command[..., 0], least)
    return model.limited(command)
