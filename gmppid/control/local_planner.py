"""Owns the buffers that the kernel and its host code share, and turns their result into a Plan."""

import math
import struct
from typing import NamedTuple

import numpy as np

from gmppid import _native, native
from gmppid.config.schema import Config
from gmppid.control import sampling
from gmppid.control.backends.base import Job
from gmppid.control.braking import BrakingModel
from gmppid.control.disturbance_observer import DisturbanceObserver
from gmppid.control.presets import Preset
from gmppid.geometry import Vector
from gmppid.mapping.snapshot import MapSnapshot, margins
from gmppid.state import Array, State
from gmppid.trajectory.trajectory import Trajectory

_TICK = struct.Struct(f"{native.TYPES['Tick'].itemsize // 8}d")
_REVIEW = struct.Struct(f"{native.TYPES['Review'].itemsize // 8}d")
_SENT = struct.Struct("5d")
_PROGRESS = struct.Struct("5d")
_TERMS_AT, _STOP_AT = (native.offset_of("Review", name) // 8 for name in ("terms", "stop"))
_UNLEASHED = 1.5 * sampling.MAX_OFFSET[0]  # m

MOST_HASTE = 0.16  # m; see kernels/rollout/costs
UPRIGHT_CAMERA = 75.0  # degrees of tilt beyond which a turn shows nothing new
UNCAPPED_CHECK = 4.0  # m; with the speed cap lifted, only stops up to this long are checked


class Plan(NamedTuple):
    """One solve's result; the first fields are kernels/host/records.h's Review."""

    command: tuple[float, ...]
    cost: float
    choice: float  # index into layout.CHOICES
    effective_samples: float
    clearance: float
    known_free_distance: float
    lag: float
    path_speed: float
    off_path: float
    below_path: float
    off_yaw: float
    look: float
    blind: float
    evading: float
    terms: tuple[float, ...]  # of layout.TERMS
    stop: tuple[float, ...]  # x, y, z of each place along the checked stop
    time_scale: float
    points: Array  # a row a state: time, position, velocity, acceleration, command

    @property
    def straight(self) -> bool:
        """Whether it follows the reference as written, with no detour and at full pace."""
        return native.CHOICES[int(self.choice)] == "straight" and self.time_scale > 0.99

    @property
    def stopped(self) -> bool:
        """Whether this is a stop, since the plan that it wanted leaves seen space."""
        return native.CHOICES[int(self.choice)] == "stop"


class Limits(NamedTuple):
    """kernels/host/records.h's Tick has these, in this order."""

    braking: float
    halted: bool
    pace_cap: float
    speed_cap: float
    heading_bias: float
    routed: bool
    crawl: float


class LocalPlanner:
    def __init__(self, config: Config, tuning: Preset, estimator: DisturbanceObserver) -> None:
        self._estimator, self._delay = estimator, config.vehicle.delay
        steps = config.controller.steps
        self.job = _job(config, tuning, estimator)
        # A problem of its own, so that it can plan on while a late solve still reads the job's.
        self._problem = self.job.problem_bytes.copy()
        self._head = self._problem.view(self.job.problem.dtype)[0]["head"]
        self._settings, settings_bytes = _settings(config, tuning)
        self._weights = tuning.weight_schedule(steps).astype(np.float32)
        # Byte arrays: packing into one is several times quicker than assigning to NumPy fields.
        self._tick, self._review, self._progress = (
            bytearray(_TICK.size),
            bytearray(_REVIEW.size),
            bytearray(_PROGRESS.size),
        )
        self._history = bytearray(_SENT.size * native.HISTORY)
        self._weight, self._bounds = config.vehicle.weight, config.safety.bounds
        self.bounds = self._bounds  # as they lie in the states' frame
        self._placed: tuple[Vector, bool] | None = None
        self._points = np.zeros((steps + 1, native.TYPES["PlanPoint"].itemsize // 8))
        self._native = _native.LocalPlanner(
            settings_bytes,
            self._weights.reshape(-1).view(np.uint8),
            np.frombuffer(self._tick, np.uint8),
            np.frombuffer(self._history, np.uint8),
            np.frombuffer(self._progress, np.uint8),
            self._problem,
            np.frombuffer(self._review, np.uint8),
            self._points.reshape(-1).view(np.uint8),
        )
        self._snapshot: MapSnapshot | None = None
        self._leash = math.inf
        self.reset()

    def reset(self) -> None:
        self._count = 0
        self._history[:] = _SENT.pack(-np.inf, self._weight, 0, 0, 0) * native.HISTORY
        self.restart(0.0)
        self.start_afresh()

    def start_afresh(self) -> None:
        """Forgets the last plan, and any stop under way."""
        self._native.reset()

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

    def splice(self) -> None:
        """For a trajectory that starts where the last one had got to: its pace goes on."""
        _PROGRESS.pack_into(self._progress, 0, 0.0, *self.progress[1:])

    def forget(self) -> None:
        self._native.forget()

    def place_bounds(self, shift: Vector, heed_floor: bool) -> None:
        if (shift, heed_floor) != self._placed:
            self._placed = (shift, heed_floor)
            (x, y, floor), (east, north, ceiling) = np.add(self._bounds, shift).tolist()
            self.bounds = ((x, y, floor if heed_floor else -1e7), (east, north, ceiling))
            self._settings["bounds_min"], self._settings["bounds_max"] = self.bounds

    def hold_detours_to(self, metres: float, velocity: tuple[float, ...]) -> None:
        """Across the way. The kernel clamps each axis, and a box is widest across its corners."""
        if metres >= _UNLEASHED and self._leash >= _UNLEASHED:
            return
        self._leash, (east, north, _) = metres, velocity
        level = metres * max(math.hypot(east, north), 0.07) / max(abs(east) + abs(north), 0.1)
        self._head["offset_min"] = np.maximum(sampling.MIN_OFFSET, (-level, -level, -metres))
        self._head["offset_max"] = np.minimum(sampling.MAX_OFFSET, (level, level, metres))

    def sent(self, now: float, command: tuple[float, ...]) -> None:
        self._history[:] = self._history[_SENT.size :] + _SENT.pack(now + self._delay, *command)

    def prepare(
        self, now: float, state: State, trajectory: Trajectory, snapshot: MapSnapshot, limits: Limits
    ) -> None:
        if snapshot is not self._snapshot:
            self._head["view"], self._snapshot = snapshot.header, snapshot
            self._native.set_obstacles(
                snapshot.movers.view(np.float64).reshape(-1, snapshot.movers.itemsize // 8)
            )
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
            *snapshot.origin,
        )
        self.prepared_at = now
        self._native.prepare(trajectory.path)

    def submit(self) -> None:
        """Gives the prepared problem to the back ends."""
        self.job.problem_bytes[:] = self._problem

    def review(self, outcome: _native.Buffer, snapshot: MapSnapshot) -> Plan | None:
        """None if nothing finite came of the solve."""
        return self._plan() if self._native.review(outcome, snapshot.buffer) else None

    def recheck(self, snapshot: MapSnapshot) -> Plan | None:
        """With no solve: the last detour, flown from the present state and checked against the present
        view. None for a preset that has no detours."""
        return self._plan() if self._native.recheck(snapshot.buffer) else None

    def _plan(self) -> Plan:
        values = _REVIEW.unpack(self._review)
        lists = (values[_TERMS_AT:_STOP_AT], values[_STOP_AT:])
        return Plan._make((values[:4], *values[4:_TERMS_AT], *lists, self.progress[1], self._points.copy()))


def _job(config: Config, tuning: Preset, estimator: DisturbanceObserver) -> Job:
    steps, group = config.controller.steps, native.GROUP
    rollouts = -(-config.controller.rollouts // group) * group
    table = sampling.draw_table(config.controller.seed, rollouts, tuning.detours)
    problem, problem_bytes = native.record(native.problem_type(steps, native.PACES if tuning.detours else 1))
    problem["steps"]["noise"] = tuning.noise_schedule(steps)
    head = problem["head"]
    head["rollouts"], head["steps"], head["table_length"] = rollouts, steps, table.shape[1]
    head["sample_yaw"] = tuning.noise[2] > 0
    for name in ("geometric", "detours", "temperature", "gain_spread", "heading_gain", "gains"):
        head[name] = getattr(tuning, name)
    if tuning.detours:
        head["pace_of_slot"] = [native.PACE_INDEX[name] for name in sampling.PACE_PATTERN]
    head["hard_margin"], head["soft_margin"] = margins(config)
    head["most_haste"] = MOST_HASTE * config.controller.speed_cap
    head["offset_min"], head["offset_max"] = sampling.MIN_OFFSET, sampling.MAX_OFFSET
    for name, value in vars(estimator.model()).items():
        head["model"][name] = value
    return Job(problem, problem_bytes, table)


def _settings(config: Config, tuning: Preset) -> tuple[np.void, native.Bytes]:
    vehicle, controller = config.vehicle, config.controller
    settings, raw = native.record(native.TYPES["Settings"])
    settings["seed"] = config.controller.seed
    for name in ("mass", "drag", "delay"):
        settings[name] = getattr(vehicle, name)
    for name in ("near_steps", "near_dt", "horizon_length", "free_jerk"):
        settings[name] = getattr(tuning, name)
    settings["lags"] = vehicle.rate_lag, vehicle.yaw_lag, vehicle.thrust_lag
    settings["min_far_dt"], settings["max_far_dt"] = tuning.far_dt
    settings["covers_stop"] = settings["weigh_by_time"] = tuning.detours
    settings["body_radius"], settings["reaction"] = vehicle.radius, BrakingModel.of(vehicle).reaction
    settings["checked_length"] = math.inf if controller.speed_cap else UNCAPPED_CHECK
    settings["blind_speed"] = controller.blind_speed
    settings["may_turn"] = controller.look_ahead and abs(config.camera.tilt_deg) < UPRIGHT_CAMERA
    settings["camera_tilt"] = math.radians(config.camera.tilt_deg)
    settings["tracks_movers"] = controller.movers
    return settings, raw
