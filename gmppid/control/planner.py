"""Owns the buffers that the kernel and its host code share, and turns their result into a Plan."""

import struct
from typing import NamedTuple

import numpy as np

from gmppid import _native
from gmppid.config.schema import Config, VehicleConfig
from gmppid.control import layout, sampling
from gmppid.control.backends.base import Job
from gmppid.control.estimator import Estimator
from gmppid.control.perception import View, margins
from gmppid.control.tuning import Tuning
from gmppid.geometry import Vector
from gmppid.state import Array, State
from gmppid.trajectory.trajectory import Trajectory

_TICK = struct.Struct(f"{layout.TYPES['Tick'].itemsize // 8}d")
_REVIEW = struct.Struct(f"{layout.TYPES['Review'].itemsize // 8}d")
_SENT = struct.Struct("5d")
_PROGRESS = struct.Struct("5d")


class Plan(NamedTuple):
    """One solve's result; the first fields are kernels/host/records.h's Review."""

    command: tuple[float, ...]
    cost: float
    choice: float  # index into layout.CHOICES
    effective_samples: float
    clearance: float
    sight: float
    lag: float
    path_speed: float
    off_path: float
    below_path: float
    off_nose: float
    terms: tuple[float, ...]  # of layout.TERMS
    pace: float
    points: Array  # a row a state: time, position, velocity, acceleration, command

    @property
    def straight(self) -> bool:
        """Whether it follows the reference as written, with no detour and at full pace."""
        return layout.CHOICES[int(self.choice)] == "straight" and self.pace > 0.99

    @property
    def near_obstacle(self) -> bool:
        return self.terms[layout.TERMS.index("obstacle")] > 0


def braking_power(vehicle: VehicleConfig) -> float:
    return 0.9 * vehicle.level_acceleration


class Planner:
    def __init__(self, config: Config, tuning: Tuning, estimator: Estimator) -> None:
        self._estimator, self._delay = estimator, config.vehicle.delay
        steps = config.controller.steps
        self.job = _job(config, tuning, estimator)
        self._head = self.job.problem["head"]
        self._settings, settings_bytes = _settings(config, tuning)
        self._weights = tuning.weight_schedule(steps).astype(np.float32)
        # Byte arrays: packing into one is several times quicker than assigning to NumPy fields.
        self._tick, self._review, self._progress = (
            bytearray(_TICK.size),
            bytearray(_REVIEW.size),
            bytearray(_PROGRESS.size),
        )
        self._history = bytearray(_SENT.size * layout.HISTORY)
        self._weight, self._bounds = config.vehicle.weight, config.safety.bounds
        self._placed: tuple[Vector, bool] | None = None
        self._points = np.zeros((steps + 1, layout.TYPES["PlanPoint"].itemsize // 8))
        self._native = _native.Planner(
            settings_bytes,
            self._weights.reshape(-1).view(np.uint8),
            np.frombuffer(self._tick, np.uint8),
            np.frombuffer(self._history, np.uint8),
            np.frombuffer(self._progress, np.uint8),
            self.job.problem_bytes,
            np.frombuffer(self._review, np.uint8),
            self._points.reshape(-1).view(np.uint8),
        )
        self._view: View | None = None
        self.reset()

    def reset(self) -> None:
        self._count = 0
        self._history[:] = _SENT.pack(-np.inf, self._weight, 0, 0, 0) * layout.HISTORY
        self.restart(0.0)
        self.forget()

    @property
    def progress(self) -> tuple[float, ...]:
        """The trajectory's own time, its pace, and the pace's rate, goal and firmness."""
        return _PROGRESS.unpack(self._progress)

    @property
    def history(self) -> Array:
        """The last commands, oldest first: when each acts, thrust, rates."""
        return np.frombuffer(self._history).reshape(-1, 5)

    def restart(self, now: float, time: float = 0.0, pace: float = 1.0) -> None:
        _PROGRESS.pack_into(self._progress, 0, time, pace, 0.0, 1.0, 0.0)
        self.prepared_at = now

    def forget(self) -> None:
        self._native.forget()

    def place_bounds(self, shift: Vector, heed_floor: bool) -> None:
        if (shift, heed_floor) != self._placed:
            self._placed = (shift, heed_floor)
            self._settings["bounds_min"], self._settings["bounds_max"] = np.add(self._bounds, shift)
            if not heed_floor:
                self._settings["bounds_min"][2] = -1e7

    def sent(self, now: float, command: tuple[float, ...]) -> None:
        self._history[:] = self._history[_SENT.size :] + _SENT.pack(now + self._delay, *command)

    def prepare(
        self, now: float, state: State, trajectory: Trajectory, view: View, limits: tuple[float, float, float]
    ) -> None:
        """`limits` are the governor's pace cap, speed cap and heading bias."""
        if view is not self._view:
            self._head["view"], self._view = view.header, view
        estimator = self._estimator
        self._count += 1
        _TICK.pack_into(
            self._tick,
            0,
            self._count,
            now,
            max(now - self.prepared_at, 0.0),
            state.time,
            *state.values,
            estimator.thrust,
            estimator.thrust_gain,
            estimator.drag_gain,
            *estimator.disturbance,
            *estimator.drift,
            *limits,
            *view.origin,
        )
        self.prepared_at = now
        self._native.prepare(trajectory.path)

    def review(self, outcome: _native.Buffer, view: View) -> Plan | None:
        """None if nothing finite came of the solve."""
        if not self._native.review(outcome, view.buffer):
            return None
        values = _REVIEW.unpack(self._review)
        return Plan._make((values[:4], *values[4:14], values[14:], self.progress[1], self._points.copy()))


def _job(config: Config, tuning: Tuning, estimator: Estimator) -> Job:
    steps, group = config.controller.steps, layout.GROUP
    rollouts = -(-config.controller.rollouts // group) * group
    table = sampling.draw_table(config.controller.seed, rollouts, tuning.detours)
    problem, problem_bytes = layout.record(layout.problem_type(steps, layout.PACES if tuning.detours else 1))
    problem["steps"]["noise"] = tuning.noise_schedule(steps)
    head = problem["head"]
    head["rollouts"], head["steps"], head["table_length"] = rollouts, steps, table.shape[1]
    head["sample_yaw"] = tuning.noise[2] > 0
    for name in ("geometric", "detours", "temperature", "gain_spread", "heading_gain", "gains"):
        head[name] = getattr(tuning, name)
    if tuning.detours:
        head["pace_of_slot"] = [layout.PACE_INDEX[name] for name in sampling.PACE_PATTERN]
    head["hard_margin"], head["soft_margin"] = margins(config)
    head["offset_min"], head["offset_max"] = sampling.MIN_OFFSET, sampling.MAX_OFFSET
    for name, value in vars(estimator.model()).items():
        head["model"][name] = value
    return Job(problem, problem_bytes, table)


def _settings(config: Config, tuning: Tuning) -> tuple[np.void, layout.Bytes]:
    vehicle = config.vehicle
    settings, raw = layout.record(layout.TYPES["Settings"])
    settings["seed"] = config.controller.seed
    for name in ("mass", "drag", "delay"):
        settings[name] = getattr(vehicle, name)
    for name in ("near_steps", "near_dt", "horizon_length", "free_jerk"):
        settings[name] = getattr(tuning, name)
    settings["lags"] = vehicle.rate_lag, vehicle.yaw_lag, vehicle.thrust_lag
    settings["min_far_dt"], settings["max_far_dt"] = tuning.far_dt
    settings["covers_stop"] = settings["weigh_by_time"] = tuning.detours
    settings["braking"] = braking_power(vehicle)
    settings["resuming"] = 0.45 * braking_power(vehicle)
    return settings, raw
