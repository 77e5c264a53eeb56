"""Flying without the kernel: follow the last plan, brake along it and hover, or just level off."""

import math

import numpy as np

from gmppid.config.schema import VehicleConfig
from gmppid.control.braking import BrakingModel
from gmppid.control.dynamics import Model, Vehicle, advanced
from gmppid.control.geometric import Target, geometric_law
from gmppid.control.plan import Plan
from gmppid.control.presets import tracking_gains
from gmppid.geometry import heading_of, rotate
from gmppid.state import Array, State

ONSET = 0.12  # s before the brake bites: the thrust has to swing round first
BRAKING_SHARE = 0.8  # the rest is for tracking the stop


def vehicle_from(state: State, thrust: float) -> Vehicle:
    return Vehicle(state.position, state.velocity, state.attitude, np.array([thrust, *state.body_rates]))


def predicted(
    config: VehicleConfig, model: Model, vehicle: Vehicle, history: Array, start: float, end: float
) -> Vehicle:
    """The vehicle at `end`, flown from `start` through the commands sent meanwhile."""
    lags = np.array([config.rate_lag, config.yaw_lag, config.thrust_lag])
    edges = np.clip([-np.inf, *history[1:, 0], np.inf], start, end)
    spans = np.diff(edges)
    # One step under the mean command is exact enough for each 30 ms, and keeps the tick short.
    for chunk in np.array_split(np.flatnonzero(spans > 0), max(1, math.ceil(min(end - start, 0.3) / 0.03))):
        if chunk.size:
            dt = min(float(spans[chunk].sum()), 0.1)
            command = np.average(history[chunk, 1:], axis=0, weights=spans[chunk])
            vehicle = advanced(model, vehicle, command, dt, np.exp(-dt / 2 / lags))
    return vehicle


def level_command(config: VehicleConfig, model: Model, vehicle: Vehicle) -> Array:
    """Level, with no climb or sink; it asks nothing of position or level velocity."""
    calm = Vehicle(np.zeros(3), vehicle.velocity * [0, 0, 1], vehicle.attitude, vehicle.actuation)
    gains = np.array(tracking_gains(config.rate_lag, config.yaw_lag)) * [1, 1, 1, 0.5, 0.7, 0]
    return geometric_law(model, gains, calm, Target(np.zeros(3), np.zeros(3), np.zeros(3), 0.0))


class PlanFollower:
    """The SE(3) law along a plan's states."""

    source = "last_plan"

    def __init__(self, config: VehicleConfig, plan: Plan) -> None:
        self._gains, self._points = np.array(tracking_gains(config.rate_lag, config.yaw_lag)), plan.points

    def command(self, model: Model, vehicle: Vehicle, time: float) -> Array:
        row = np.array([np.interp(time, self._points[:, 0], column) for column in self._points.T])
        heading = heading_of(vehicle.attitude.tolist())
        spin = np.array(rotate(vehicle.attitude.tolist(), (row[11], row[12], 0.0)))
        target = Target(row[1:4], row[4:7], row[7:10], heading, spin, yaw_rate=row[13])
        return geometric_law(model, self._gains, vehicle, target)


class Brake:
    """A stop along the last plan's path, which was checked against the obstacles; straight on without one."""

    source = "brake"

    def __init__(self, config: VehicleConfig, now: float, state: State, plan: Plan | None) -> None:
        self._gains = np.array(tracking_gains(config.rate_lag, config.yaw_lag))
        self._started, self._heading = now + config.delay, heading_of(state.values[6:10])
        path = state.position + state.velocity[None] * (self._started - state.time)
        # Without a plan, any sinking is to end at once rather than over the whole stop.
        velocity: Array = state.velocity * [1, 1, 0]
        direction = velocity
        if plan is not None and plan.points[-1, 0] > self._started + 0.1 and state.speed > 0.5:
            path = np.vstack([path, plan.points[plan.points[:, 0] > self._started + 0.03, 1:4]])
            velocity, direction = state.velocity, plan.points[-1, 4:7]
        self._speed = float(np.linalg.norm(velocity))
        self._deceleration = (
            BrakingModel.of(config).with_reserve(BRAKING_SHARE).steady_deceleration(self._speed)
        )
        path = np.vstack([path, path[-1] + direction / max(float(np.linalg.norm(direction)), 1e-9) * 200])
        self._path = path
        self._distances = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))])
        self._duration = ONSET + self._speed / self._deceleration

    def target(self, time: float) -> Target:
        # Differences over 0.1 s smooth the path's corners and the brake's onset alike.
        step = 0.1
        elapsed = np.minimum(time - self._started + np.array([-step, 0, step]), self._duration)
        braking = np.maximum(elapsed - ONSET, 0)
        distances = self._speed * elapsed - self._deceleration * braking**2 / 2
        before, here, after = np.column_stack(
            [np.interp(distances, self._distances, axis) for axis in self._path.T]
        )
        if distances[0] < 0:
            onward = (after - self._path[0]) / max(float(distances[2]), 1e-9)
            before = self._path[0] + onward * distances[0]
        velocity, acceleration = (after - before) / (2 * step), (after - 2 * here + before) / step**2
        bearing = math.atan2(velocity[1], velocity[0])
        return Target(
            here,
            velocity,
            acceleration,
            self._heading,
            travel=np.array([math.cos(bearing), math.sin(bearing)]),
        )

    def command(self, model: Model, vehicle: Vehicle, time: float) -> Array:
        return geometric_law(model, self._gains, vehicle, self.target(time))
