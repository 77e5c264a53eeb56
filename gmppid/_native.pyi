from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[Any]

RECORD_TYPES: dict[str, np.dtype[Any]]
TERMS: tuple[str, ...]
OBSTACLE_CHARGES: tuple[str, ...]
PERMITS: tuple[str, ...]
CHOICES: tuple[str, ...]
TIME_SCALINGS: dict[str, int]
GROUP: int
CONTROLS: int
HISTORY: int
SAMPLE_COMMANDS: int
SAMPLE_DETOURS: int
NO_MAP: int
DEPTH_IMAGE: int
DISTANCE_FIELD: int
VIEW_PADDING: int
FIELD_CELL: float
FIELD_SHAPE: tuple[int, int, int]
FIELD_BYTES: int
FREE_BYTES: int
FIELD_VIEW_BYTES: int
ROUTE_SPACING: float
RUN_UP: float
UPRIGHT_SLOPE: float
CELL_ANGLE: float
BLIND_SHARE: float
LIFT_STEP: float

def instruction_sets() -> list[str]: ...
def stopping_distance(level: float, drag: float, reaction: float, speed: float) -> float: ...
def distances_in(view: Buffer, unit: float, origin: Sequence[float], places: _Array, /) -> bytes: ...
def known_free_in(view: Buffer, origin: Sequence[float], places: _Array, /) -> bytes: ...
def trace_rollouts(
    problem: _Array, table: _Array, snapshot: Buffer, costs: _Array, positions: _Array, /
) -> None: ...
def pursue(
    places: _Array, speeds: _Array, start: Sequence[float], pacing: Sequence[float], /
) -> tuple[bytes, bytes]: ...

class SearchMap: ...

class RouteSearch:
    def __init__(
        self,
        search_map: SearchMap,
        keep_out: _Array,
        corridor: _Array,
        margin: float,
        slopes: Sequence[float],
        unknown_cost: float,
        max_detour: float,
        bounds: Sequence[Sequence[float]],
        vehicle: Sequence[float],
        sees_up: bool,
        sees_down: bool,
    ) -> None: ...
    def clearances(self, places: _Array, /) -> bytes: ...
    def known_free(self, places: _Array, /) -> bytes: ...
    def was_ever_free(self, places: _Array, /) -> bytes: ...
    def off_path(self, places: _Array, /) -> bytes: ...
    def search(
        self,
        start: Sequence[float],
        facing: Sequence[float],
        speed: float,
        kept: _Array,
        hysteresis: float,
        goals: _Array,
        costs: _Array | None,
    ) -> tuple[bytes, int]: ...
    def switchback(
        self,
        start: Sequence[float],
        facing: Sequence[float],
        goal: Sequence[float],
        slopes: Sequence[float],
        needs_dip: bool,
        /,
    ) -> bytes: ...
    def relaxed(self, places: _Array, pinned: int, velocity: Sequence[float], length: float, /) -> bytes: ...

class Buffer:
    def __init__(self, data: _Array, /) -> None: ...

class Path:
    def __init__(self, nodes: _Array, lift: Sequence[float], lift_first: int, /) -> None: ...
    def sample(self, times: _Array, samples: _Array, /) -> None: ...
    def strides(self, time: float, spacing: float, count: int, /) -> bytes: ...

class LocalPlanner:
    def __init__(
        self,
        settings: _Array,
        weights: _Array,
        tick: _Array,
        history: _Array,
        progress: _Array,
        problem: _Array,
        review: _Array,
        plan: _Array,
        /,
    ) -> None: ...
    def reset(self) -> None: ...
    def forget(self) -> None: ...
    def set_obstacles(self, obstacles: _Array, /) -> None: ...
    def prepare(self, path: Path, /) -> None: ...
    def review(self, outcome: Buffer, snapshot: Buffer, /) -> bool: ...
    def recheck(self, snapshot: Buffer, /) -> bool: ...

class DetourPlanner(LocalPlanner): ...
class PaperPlanner(LocalPlanner): ...

class CpuSolver:
    def __init__(
        self,
        instruction_set: str,
        problem: _Array,
        table: _Array,
        costs: _Array,
        outcome: _Array,
        threads: int,
        /,
    ) -> None: ...
    def solve(self, snapshot: Buffer, /) -> None: ...

def draw_scan(
    points: _Array,
    times: _Array | None,
    poses: _Array,
    min_range: float,
    body: Sequence[float],
    body_radius: float,
    faces: _Array,
    images: Sequence[_Array],
) -> None: ...

class Capture:
    def __init__(
        self,
        time: float,
        min_range: float,
        range: float,
        forget_after: float,
        body: Sequence[float],
        velocity: Sequence[float],
        home_ground: float,
        remember: bool,
        on_ground: bool,
    ) -> None: ...

class ViewInfo:
    def __init__(
        self,
        index: int,
        tilt: float,
        upright: bool,
        joined_left: bool,
        joined_right: bool,
        is_scan: bool,
        others_read: bool,
        ignored: bool,
    ) -> None: ...

class View:
    def depth_noise(self) -> float: ...
    def is_blind(self) -> bool: ...
    def is_cluttered(self) -> bool: ...
    def measured_range(self) -> float: ...
    def own_parts(self) -> list[list[float]]: ...

class ObstacleMap:
    def __init__(self, reach: float, body_radius: float, tracks: bool, /) -> None: ...
    def take(
        self,
        capture: Capture,
        view: ViewInfo,
        image: _Array,
        mask: _Array | None,
        scale: float,
        lens: Sequence[float],
        camera: Sequence[float],
        axes: Sequence[Sequence[float]],
    ) -> None: ...
    def view(self, index: int, /) -> View: ...
    def set_watching(self, views: Sequence[int], /) -> None: ...
    def move(
        self, before: Sequence[float], after: Sequence[float], turn: float, doubtful: bool, /
    ) -> None: ...
    def render(self, view: _Array, /) -> None: ...
    def fence(self, walls: _Array, /) -> None: ...
    def ring(self, range: float, /) -> bytes: ...
    def search_map(self, oldest: float, /) -> SearchMap: ...
    def memory_bytes(self) -> int: ...
    def heading_correction(self) -> float: ...
    def corner(self) -> list[float]: ...
    def local_points(self) -> bytes: ...
    def measured_points(self) -> bytes: ...
    def global_points(self) -> _Array: ...
    def nearest_obstacle(self, home_ground: float, /) -> float: ...
    def movers(self) -> bytes: ...
    def save(self) -> bytes: ...
    def restored(self, saved: bytes, /) -> ObstacleMap: ...
