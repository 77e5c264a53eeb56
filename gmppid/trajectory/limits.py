"""Whether a vehicle can fly a trajectory, and if not, where and by how much."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from gmppid.config.schema import SafetyConfig, VehicleConfig
from gmppid.errors import Code, Reason, RefusedError
from gmppid.geometry import GRAVITY
from gmppid.state import Array
from gmppid.trajectory.trajectory import Reference, Trajectory

SAMPLE_STEP = 0.02  # s
CHUNK = 2000  # samples at a time: memory stays flat, and a tick in another thread never waits long
FIT_RESERVE = 0.9  # a fitted trajectory leaves the controller a tenth of each limit
MAX_SLOWDOWN = 64.0
BELOW_START, OFF_THE_GROUND = 0.05, 0.15  # m
FLOOR, CEILING = 2, 5  # among the six sides of the bounds


@dataclass(frozen=True)
class Demand:
    """The most of something that a trajectory asks for."""

    name: str
    unit: str
    needed: float
    limit: float
    time: float
    position: tuple[float, ...]

    def __str__(self) -> str:
        return (
            f"at {self.time:.2f} s, {_point_text(self.position)}, "
            f"it needs {self.needed:.1f} {self.unit} of {self.name}, "
            f"{self.needed / self.limit - 1:.0%} over the vehicle's {self.limit:.1f}"
        )


@dataclass(frozen=True)
class Assessment:
    length: float
    max_speed: float
    max_acceleration: float
    demands: list[Demand]  # thrust, tilt, roll and pitch rate
    yaw_rate: Demand  # beyond it the yaw lags, but the path is still flown

    @property
    def problems(self) -> list[str]:
        return [str(demand) for demand in self.demands if demand.needed > demand.limit]


def chunks(trajectory: Trajectory) -> Iterator[tuple[Array, Reference]]:
    """Even samples, each chunk starting on the last one's end."""
    count = max(math.ceil(trajectory.duration / SAMPLE_STEP), 1)
    for first in range(0, count, CHUNK):
        times = np.arange(first, min(first + CHUNK, count) + 1) * (
            max(trajectory.duration - 1e-9, 1e-9) / count
        )
        yield times, trajectory.sample(times)


def thrust_needed(vehicle: VehicleConfig, velocity: Array, acceleration: Array) -> tuple[Array, Array]:
    """Newtons, and the thrust axis; flying forward."""
    force = vehicle.mass * (acceleration + np.array([0, 0, GRAVITY])) + vehicle.drag[0] * velocity
    size = np.maximum(np.linalg.norm(force, axis=-1), 1e-9)
    up = force / size[..., None]
    return size + (vehicle.drag[2] - vehicle.drag[0]) * (up * velocity).sum(-1), up


def assess(trajectory: Trajectory, vehicle: VehicleConfig) -> Assessment:
    limits = [
        ("thrust", "N", vehicle.max_thrust),
        ("tilt", "deg", vehicle.max_tilt_deg),
        ("roll or pitch rate", "rad/s", vehicle.max_rate),
        ("yaw rate", "rad/s", vehicle.max_yaw_rate),
    ]
    worst = [Demand(name, unit, -1.0, limit, 0.0, ()) for name, unit, limit in limits]
    length = max_speed = max_acceleration = 0.0
    for times, at in chunks(trajectory):
        thrust, up = thrust_needed(vehicle, at.velocity, at.acceleration)
        turning = np.linalg.norm(np.diff(up, axis=0), axis=1) / np.diff(times)
        for index, values in enumerate(
            [thrust, np.degrees(np.arccos(up[:, 2].clip(-1, 1))), turning, np.abs(at.yaw_rate)]
        ):
            peak = int(values.argmax())
            if values[peak] > worst[index].needed:
                name, unit, limit = limits[index]
                worst[index] = Demand(
                    name,
                    unit,
                    float(values[peak]),
                    limit,
                    float(times[peak]),
                    tuple(at.position[peak].tolist()),
                )
        length += float(np.linalg.norm(np.diff(at.position, axis=0), axis=1).sum())
        max_speed = max(max_speed, float(np.linalg.norm(at.velocity, axis=1).max()))
        max_acceleration = max(max_acceleration, float(np.linalg.norm(at.acceleration, axis=1).max()))
    return Assessment(length, max_speed, max_acceleration, worst[:3], worst[3])


def fitting_slowdown(trajectory: Trajectory, vehicle: VehicleConfig) -> float:
    """The least factor, within 2%, by which to stretch time so that the vehicle can fly it."""

    def fits(factor: float) -> bool:
        demands = assess(trajectory.slowed(factor), vehicle).demands
        return all(demand.needed <= FIT_RESERVE * demand.limit for demand in demands)

    if not assess(trajectory, vehicle).problems:
        return 1.0
    low, high = 1.0, 2.0
    while not fits(high):
        low, high = high, 2 * high
        if high > MAX_SLOWDOWN:
            text = f"the vehicle cannot fly it even {MAX_SLOWDOWN:g} times slower"
            raise RefusedError(Reason(Code.INFEASIBLE, text))
    while high > 1.02 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if fits(middle) else (middle, high)
    return high


def bounds_problem(
    positions: Array,
    safety: SafetyConfig,
    slack: Array | float = 0.0,
    ground: float | None = None,
    name: str | None = None,
) -> Reason | None:
    """The floor and the ceiling count from `ground`, the z of home. A `name` stands for the position."""
    low, high = np.add(safety.bounds, (0, 0, ground or 0.0))
    beyond = np.concatenate([low - positions - slack, positions - high - slack], axis=1)
    row, side = np.unravel_index(beyond.argmax(), beyond.shape)
    if beyond[row, side] <= 1e-6:
        return None
    where = {FLOOR: "below the floor", CEILING: "above the ceiling"}.get(int(side), "outside the fence")
    text = f"{name or _point_text(positions[row])} is {beyond[row, side]:.2f} m {where}"
    if ground and abs(ground) >= 0.05 and side in (FLOOR, CEILING):
        text += f"; home is at z = {ground:.1f}"
    code = Code.TOO_LOW if side == FLOOR else Code.OUT_OF_BOUNDS
    return Reason(code, text, f"{name} is {where}" if name else where)


def ground_problem(
    positions: Array, safety: SafetyConfig, ground: float | None, start: float, name: str | None = None
) -> Reason | None:
    """With no floor set, home is taken for the ground; but the vehicle, at the z `start`, is not in it."""
    lowest = positions[positions[:, 2].argmin()]
    if safety.floor is not None or ground is None or lowest[2] >= min(ground, start - BELOW_START) - 1e-6:
        return None
    short = f"{name or _point_text(lowest)} is under the ground"
    advice = "Where the ground falls away, set a negative safety.floor"
    return Reason(Code.TOO_LOW, f"{short}: home is at z = {ground:.1f}. {advice}", short)


def _point_text(position: Iterable[float]) -> str:
    return f"({', '.join(f'{value:.1f}' for value in position)})"


def path_problem(path: Trajectory, safety: SafetyConfig, ground: float | None, start: float) -> Reason | None:
    """Why a whole path, with its run-up and its stop, may not be flown by a vehicle at the z `start`."""
    for _, at in chunks(path):
        positions = at.position
        problem = bounds_problem(positions, safety, ground=ground)
        if problem := problem or ground_problem(positions, safety, ground, start):
            return problem
        lowest = positions[positions[:, 2].argmin()]
        if (
            safety.floor is None
            and ground is not None
            and lowest[2] < min(ground + OFF_THE_GROUND, start - BELOW_START)
        ):
            return Reason(
                Code.TOO_LOW, f"{_point_text(lowest)} is on the ground: home is at z = {ground:.1f}"
            )
    return None


def extremes(path: Trajectory) -> tuple[list[float], list[float]]:
    """Its lowest and its highest point."""
    found = [at.position[[at.position[:, 2].argmin(), at.position[:, 2].argmax()]] for _, at in chunks(path)]
    positions = np.vstack(found)
    return positions[positions[:, 2].argmin()].tolist(), positions[positions[:, 2].argmax()].tolist()
