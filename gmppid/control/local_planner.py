"""Owns the buffers that the kernel and its host code share, and turns their result into a Plan."""

import math
from typing import NamedTuple

import numpy as np

from gmppid import _native, native
from gmppid.camera.coverage import Coverage
from gmppid.config.schema import Config
from gmppid.control import sampling
from gmppid.control.backends.base import Job
from gmppid.control.braking import BrakingModel
from gmppid.control.disturbance_observer import DisturbanceObserver
from gmppid.control.plan import Choice, Detour, Permit, Plan, Rollouts
from gmppid.control.presets import Preset
from gmppid.geometry import Vector
from gmppid.mapping.snapshot import MapSnapshot, margins
from gmppid.state import Array, State
from gmppid.trajectory.trajectory import Trajectory

MOST_INFLATION = 0.16  # m by which speed widens the hard margin; see kernels/rollout/costs/clearance.h
UNCAPPED_CHECK = 4.0  # m; with the speed cap lifted, only stops up to this long are checked
NO_OFFSET_LIMIT = 1.5 * sampling.MAX_OFFSET[0]  # m; no sampled detour goes so far
NO_FLOOR = -1e7  # m

# By their values in C++.
_CHOICES = tuple(Choice(name) for name in _native.CHOICES)
_PERMITS = tuple(Permit(name) for name in _native.PERMITS)


class Limits(NamedTuple):
    """What a tick's plan must keep to. Each is written by name to the Tick of kernels/host/records.h."""

    braking: float  # m/s^2 that it can slow by, drag aside
    halted: bool
    time_scale_limit: float
    speed_limit: float  # m/s
    yaw_offset: float  # rad
    routed: bool  # the reference is a route, not the requested path
    yaw_held: bool  # by someone else, so that it does not turn to look
    crawl: float  # m/s into unknown space that a turn would then have shown
    blind_speed: float  # m/s into unknown space that no turn would show
    taking_off: bool
    near_ground: bool


class Progress(NamedTuple):
    """How far along its trajectory the reference is."""

    time: float  # the trajectory's own
    time_scale: float  # its seconds a second
    time_scale_rate: float
    goal: float  # the time scale that the plan heads for
    braking_fraction: float  # of the deceleration, that it uses to get there


class LocalPlanner:
    def __init__(self, config: Config, preset: Preset, observer: DisturbanceObserver) -> None:
        self._observer, self._delay = observer, config.vehicle.delay
        steps = config.controller.steps
        self.job = _job(config, preset, observer)
        # A problem of its own, so that it can plan on while a late solve still reads the job's.
        self._problem = self.job.problem_bytes.copy()
        self._head = self._problem.view(self.job.problem.dtype)[0]["head"]
        self._settings, settings_bytes = _settings(config, preset)
        self._weights = preset.weight_schedule(steps).astype(np.float32)
        self._tick = native.Doubles("Tick")
        self._progress = native.Doubles("Progress")
        self._read_progress = self._progress.reader(Progress._fields)
        review = native.Doubles("Review")
        self._read_review = review.reader(Plan._fields[: Plan._fields.index("time_scale")])
        self._sent = native.Doubles("Sent")
        self._history = bytearray(self._sent.bytes.size * native.HISTORY)
        self._weight, self._bounds = config.vehicle.weight, config.safety.bounds
        self.bounds = self._bounds  # as they lie in the states' frame
        self._placed: tuple[Vector, float] | None = None
        self._points = np.zeros((steps + 1, native.TYPES["PlanPoint"].itemsize // 8))
        self._native = preset.planner(
            settings_bytes,
            self._weights.reshape(-1).view(np.uint8),
            self._tick.bytes,
            np.frombuffer(self._history, np.uint8),
            self._progress.bytes,
            self._problem,
            review.bytes,
            self._points.reshape(-1).view(np.uint8),
        )
        self._snapshot: MapSnapshot | None = None
        self._offset_limit = math.inf
        self.reset()

    def reset(self) -> None:
        self._count = 0
        self._sent.write(acts_at=-math.inf, command=(self._weight, 0, 0, 0))
        self._history[:] = self._sent.bytes.tobytes() * native.HISTORY
        self.restart(0.0)
        self.start_afresh()

    def start_afresh(self) -> None:
        """Forgets the last plan, and any stop under way."""
        self._native.reset()

    @property
    def progress(self) -> Progress:
        return Progress._make(self._read_progress())

    @property
    def history(self) -> Array:
        """The last commands, oldest first: when each acts, thrust, rates."""
        return np.frombuffer(self._history).reshape(native.HISTORY, -1)

    def restart(self, now: float, time: float = 0.0, time_scale: float = 1.0) -> None:
        self._progress.write(
            time=time, time_scale=time_scale, time_scale_rate=0.0, goal=1.0, braking_fraction=0.0
        )
        self.prepared_at = now

    def splice(self) -> None:
        """For a trajectory that starts where the last one had got to: its time scale goes on."""
        self._progress.write(**self.progress._replace(time=0.0)._asdict())

    def forget(self) -> None:
        self._native.forget()

    def place_bounds(self, shift: Vector, floor_drop: float) -> None:
        if (shift, floor_drop) != self._placed:
            self._placed = (shift, floor_drop)
            (x, y, floor), (east, north, ceiling) = np.add(self._bounds, shift).tolist()
            self.bounds = ((x, y, max(floor - floor_drop, NO_FLOOR)), (east, north, ceiling))
            self._settings["bounds_min"], self._settings["bounds_max"] = self.bounds

    def hold_detours_to(self, metres: float, rise: float, velocity: tuple[float, ...]) -> None:
        """Across the direction of flight, and upward. The kernel clamps each axis, and a box is widest across
        its corners."""
        if min(metres, rise, self._offset_limit) >= NO_OFFSET_LIMIT:
            return
        self._offset_limit, metres = min(metres, rise), min(metres, NO_OFFSET_LIMIT)
        east, north, _ = velocity
        # At rest the ratio is 0.7, as for a diagonal.
        level = metres * max(math.hypot(east, north), 0.07) / max(abs(east) + abs(north), 0.1)
        self._head["offset_min"] = np.maximum(sampling.MIN_OFFSET, (-level, -level, -metres))
        self._head["offset_max"] = np.minimum(sampling.MAX_OFFSET, (level, level, min(metres, rise)))

    def sent(self, now: float, command: tuple[float, ...]) -> None:
        self._sent.write(acts_at=now + self._delay, command=command)
        newest = self._sent.bytes.tobytes()
        self._history[:] = self._history[len(newest) :] + newest

    def prepare(
        self, now: float, state: State, trajectory: Trajectory, snapshot: MapSnapshot, limits: Limits
    ) -> None:
        if snapshot is not self._snapshot:
            self._head["map"], self._snapshot = snapshot.header, snapshot
            self._native.set_obstacles(
                snapshot.movers.view(np.float64).reshape(-1, snapshot.movers.itemsize // 8)
            )
        observer, values = self._observer, state.values
        self._count += 1
        self._tick.write(
            count=self._count,
            now=now,
            elapsed=max(now - self.prepared_at, 0.0),
            state_time=state.time,
            position=values[:3],
            velocity=values[3:6],
            attitude=values[6:10],
            rates=values[10:],
            thrust=observer.thrust,
            thrust_gain=observer.thrust_gain,
            drag_gain=observer.drag_gain,
            disturbance=observer.disturbance,
            drift=observer.drift,
            camera_blind=snapshot.blind,
            map_invalid=snapshot.invalidated,
            map_origin=snapshot.origin,
            **limits._asdict(),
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
        map. None for a preset that has no detours."""
        return self._plan() if self._native.recheck(snapshot.buffer) else None

    def rollouts(self) -> Rollouts:
        """Of the last problem that it has reviewed."""
        assert self._snapshot is not None
        costs, positions = np.empty(self.job.rollouts), np.empty((self.job.rollouts, len(self._points), 3))
        _native.trace_rollouts(self._problem, self.job.table, self._snapshot.buffer, costs, positions)
        return Rollouts(self._points[:, 0].copy(), positions + self._points[0, 1:4], costs)

    def detour(self) -> Detour:
        """That the last solve set out from. Only for a preset that has detours."""
        steps = self._problem.view(self.job.problem.dtype)[0]["steps"]
        return Detour(steps["ends_at"].astype(np.float64), steps["nominal"][:, :3].astype(np.float64))

    def _plan(self) -> Plan:
        *figures, choice, permit = self._read_review()
        choice, permit = _CHOICES[int(choice)], _PERMITS[int(permit)]
        return Plan._make((*figures, choice, permit, self.progress.time_scale, self._points.copy()))


def _job(config: Config, preset: Preset, observer: DisturbanceObserver) -> Job:
    rollouts = math.ceil(config.controller.rollouts / native.GROUP) * native.GROUP
    draws = preset.draws(np.random.default_rng(config.controller.seed), sampling.WINDOWS + rollouts)
    table = np.ascontiguousarray(draws, dtype=np.float32)
    problem, problem_bytes = native.record(native.problem_type(config.controller.steps, preset.time_scalings))
    preset.set_sampling(problem)
    head = problem["head"]
    head["rollouts"] = rollouts
    head["steps"] = config.controller.steps
    head["table_length"] = table.shape[1]
    head["temperature"] = preset.temperature
    head["gains"] = preset.gains
    head["hard_margin"], head["soft_margin"] = margins(config)
    head["most_inflation"] = MOST_INFLATION * config.controller.speed_cap
    for name, value in vars(observer.model()).items():
        head["model"][name] = value
    return Job(problem, problem_bytes, table)


def _settings(config: Config, preset: Preset) -> tuple[np.void, native.Bytes]:
    vehicle, controller = config.vehicle, config.controller
    settings, raw = native.record(native.TYPES["Settings"])
    settings["seed"] = config.controller.seed
    for name in ("mass", "drag", "delay"):
        settings[name] = getattr(vehicle, name)
    for name in ("near_steps", "near_dt", "horizon_length", "free_jerk"):
        settings[name] = getattr(preset, name)
    settings["lags"] = vehicle.rate_lag, vehicle.yaw_lag, vehicle.thrust_lag
    settings["min_far_dt"], settings["max_far_dt"] = preset.far_dt
    settings["body_radius"] = vehicle.radius
    settings["reaction"] = BrakingModel.of(vehicle).reaction
    settings["checked_length"] = math.inf if controller.speed_cap else UNCAPPED_CHECK
    settings["may_turn"] = controller.look_ahead and Coverage.of(config).main.looks_sideways
    settings["tracks_obstacles"] = controller.movers
    return settings, raw
