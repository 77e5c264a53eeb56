"""What the navigator asks of the global planner, and what comes back."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Literal

import numpy as np

from gmppid.camera.coverage import Coverage
from gmppid.geometry import Vector
from gmppid.state import Array
from gmppid.trajectory.trajectory import Trajectory

# What matters of the requested path: all of it, only its end, or its end by way of known space.
Aim = Literal["path", "goal", "home"]


class Purpose(Enum):
    VALIDATE = auto()  # keep the present route if it is clear
    OPTIMISE = auto()  # the same, unless another is clearly better
    REPLAN = auto()
    RUN_UP = auto()  # afresh, from rest before a slope that the camera has not shown
    APPROACH = auto()  # to the nearest point at which to wait
    STOP = auto()


def no_points() -> Array:
    return np.zeros((0, 3))


def length_of(points: Array) -> float:
    return float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())


@dataclass(frozen=True, eq=False)
class RouteRequest:
    time: float
    trajectory: Trajectory
    aim: Aim
    passed: float  # s of the trajectory that are flown or skipped
    position: Vector
    velocity: Vector
    facing: Vector  # level, of the camera
    bounds: tuple[Vector, Vector]
    coverage: Coverage
    corridor: Array | None = None  # points that `max_detour` counts from, if not the trajectory's
    route: Array = field(default_factory=no_points)  # what is left of the one being flown
    rejoin_at: float | None = None  # where that meets the trajectory
    purpose: Purpose = Purpose.REPLAN
    keep_out: Array = field(default_factory=no_points)  # where it could not go on, whatever the map says
    max_age: float = math.inf  # s; what was last seen before that is left out
    hysteresis: float = 0.0  # m that each metre along the present route is let off
    blind: bool = False  # the path may be flown where it slopes out of view
    speed: float = 0.0  # m/s of a route that replaces such a stretch


@dataclass(frozen=True, eq=False)
class RouteResult:
    """With no points, there is no new route."""

    requested_at: float
    passed: float
    points: Array = field(default_factory=no_points)
    speeds: Array = field(default_factory=lambda: np.zeros(0))  # the most at each
    off_path: Array = field(default_factory=lambda: np.zeros(0))  # m from the requested path, of each
    rejoin_index: int | None = None  # of the point where the trajectory takes over again
    rejoin_at: float | None = None
    unknown_length: float = 0.0  # m
    known_until: int = 0  # the index of the last point before the first unknown one
    no_way: str | None = None
    searched: bool = False  # rather than only validated a route
