"""What the controller asks of the router, and what comes back."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from gmppid.geometry import Vector
from gmppid.state import Array
from gmppid.trajectory.trajectory import Trajectory

# What matters of the requested path: all of it, only its end, or its end by way of known space.
Aim = Literal["path", "goal", "home"]
# "check" keeps what is flown if it is clear, "improve" unless another way is clearly better, and "mend"
# never; "settle" asks for the nearest place in which to wait, and "stop" for none.
RequestStatus = Literal["check", "improve", "mend", "settle", "stop"]


def no_places() -> Array:
    return np.zeros((0, 3))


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
    corridor: Array | None = None  # places that `max_detour` counts from, if not the trajectory's
    route: Array = field(default_factory=no_places)  # what is left of the one being flown
    rejoin_at: float | None = None  # where that meets the trajectory
    task: RequestStatus = "mend"
    keep_out: Array = field(default_factory=no_places)  # where it could not go on, whatever the map says
    max_age: float = math.inf  # s; what was last seen before that is left out
    hysteresis: float = 0.0  # m that each metre along the route so far is let off


@dataclass(frozen=True, eq=False)
class RouteResult:
    """With no places, there is no new route."""

    requested_at: float
    passed: float
    points: Array = field(default_factory=no_places)
    speeds: Array = field(default_factory=lambda: np.zeros(0))  # the most at each
    off_path: Array = field(default_factory=lambda: np.zeros(0))  # m from the requested path, of each
    rejoin_index: int | None = None  # of the place where the trajectory takes over again
    rejoin_at: float | None = None
    unknown_length: float = 0.0  # m of it
    known_until: int = 0  # the index of the last place before the first unseen one
    no_way: str | None = None
    searched: bool = False  # rather than only validated a route
