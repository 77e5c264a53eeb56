"""The model of kernels/rollout/dynamics.h in NumPy, for the oracle and the fallback.
Any leading shape works."""

from dataclasses import dataclass

import numpy as np

from gmppid.state import Array


@dataclass(frozen=True)
class Model:
    lift: float  # m/s^2 per commanded newton
    drag: Array  # 1/s, body axes
    bias: Array  # gravity plus the estimated disturbance
    min_thrust: float
    max_thrust: float
    max_rate: float
    max_yaw_rate: float
    max_tilt_tangent: float
    turning_cost: float  # newtons that the rotors lack for each rad/s^2 of roll or pitch
    rate_lag: float  # s

    def limited(self, command: Array) -> Array:
        """A command is thrust, then the three body rates."""
        rates = np.array([self.max_rate, self.max_rate, self.max_yaw_rate])
        return np.clip(command, [self.min_thrust, *-rates], [self.max_thrust, *rates])


@dataclass(frozen=True)
class Vehicle:
    position: Array
    velocity: Array
    attitude: Array
    actuation: Array  # the thrust and rates it has now, lagging behind the command


def dot(first: Array, second: Array) -> Array:
    return np.asarray((first * second).sum(-1, keepdims=True))


def body_axes(attitude: Array) -> tuple[Array, Array, Array]:
    w, x, y, z = (attitude[..., part] for part in range(4))
    return (
        np.stack([1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)], -1),
        np.stack([2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)], -1),
        np.stack([2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)], -1),
    )


def acceleration(model: Model, vehicle: Vehicle) -> Array:
    """Eq. 2."""
    axes = body_axes(vehicle.attitude)
    drag = sum(
        coefficient * dot(axis, vehicle.velocity) * axis for coefficient, axis in zip(model.drag, axes)
    )
    return np.asarray(model.lift * vehicle.actuation[..., :1] * axes[2] - drag + model.bias)


def advanced(model: Model, vehicle: Vehicle, command: Array, dt: float, decay: Array) -> Vehicle:
    """One RK4 step. `decay` is what is left at dt / 2 of a tilt-rate, yaw-rate and thrust error."""
    # Torque needs some rotors to run slower, so full thrust and a sharp turn exclude each other.
    turning = np.abs(command - vehicle.actuation)[..., 1:3].sum(-1, keepdims=True) * (1 - decay[0] ** 2) / dt
    most = np.maximum(model.max_thrust - model.turning_cost * turning, model.max_thrust / 2)
    command = np.concatenate([np.minimum(command[..., :1], most), command[..., 1:]], -1)

    def moved(slope: list[Array], share: float) -> Vehicle:
        left = decay[[2, 0, 0, 1]] ** (2 * share)
        return Vehicle(
            vehicle.position + share * dt * slope[0],
            vehicle.velocity + share * dt * slope[1],
            vehicle.attitude + share * dt * slope[2],
            command + (vehicle.actuation - command) * left,
        )

    def slope_at(stage: Vehicle) -> list[Array]:
        scalar, vector, rates = stage.attitude[..., :1], stage.attitude[..., 1:], stage.actuation[..., 1:]
        turning = np.concatenate([-dot(vector, rates), scalar * rates + np.cross(vector, rates)], -1) / 2
        return [stage.velocity, acceleration(model, stage), turning]

    first = slope_at(vehicle)
    second = slope_at(moved(first, 0.5))
    third = slope_at(moved(second, 0.5))
    fourth = slope_at(moved(third, 1.0))
    end = moved([(a + 2 * b + 2 * c + d) / 6 for a, b, c, d in zip(first, second, third, fourth)], 1.0)
    return Vehicle(
        end.position, end.velocity, end.attitude / np.sqrt(dot(end.attitude, end.attitude)), end.actuation
    )
