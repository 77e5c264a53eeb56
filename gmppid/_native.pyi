from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

FIELD_VIEW_BYTES: int
ROUTE_SPACING: float

def instruction_sets() -> list[str]: ...
def clearances_in(view: Buffer, unit: float, origin: Sequence[float], places: _Array, /) -> bytes: ...
def pursue(
    places: _Array, speeds: _Array, start: Sequence[float], pacing: Sequence[float], /
) -> tuple[bytes, bytes]: ...

class Survey:
    def half_height(self) -> float: ...

class Router:
    def __init__(
        self,
        survey: Survey,
        scars: _Array,
        corridor: _Array,
        margin: float,
        slopes: Sequence[float],
        unseen_toll: float,
        max_detour: float,
        bounds: Sequence[Sequence[float]],
    ) -> None: ...
    def clearances(self, places: _Array, /) -> bytes: ...
    def glimpsed(self, places: _Array, /) -> bytes: ...
    def off_path(self, places: _Array, /) -> bytes: ...
    def search(
        self,
        start: Sequence[float],
        facing: Sequence[float],
        speed: float,
        kept: _Array,
        loyalty: float,
        goals: _Array,
        costs: _Array | None,
    ) -> tuple[bytes, int]: ...
    def relaxed(self, places: _Array, pinned: int, velocity: Sequence[float], length: float, /) -> bytes: ...

class Buffer:
    def __init__(self, data: _Array, /) -> None: ...

class Path:
    def __init__(self, nodes: _Array, /) -> None: ...
    def sample(self, times: _Array, samples: _Array, /) -> None: ...
    def strides(self, time: float, spacing: float, count: int, /) -> bytes: ...

class Planner:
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
    def prepare(self, path: Path, /) -> None: ...
    def review(self, outcome: Buffer, view: Buffer, /) -> bool: ...
    def recheck(self, view: Buffer, /) -> bool: ...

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
    def solve(self, view: Buffer, /) -> None: ...

class ObstacleMap:
    def __init__(
        self, min_range: float, reach: float, forget_after: float, body_radius: float, /
    ) -> None: ...
    def take(
        self,
        image: _Array,
        mask: _Array | None,
        time: float,
        scale: float,
        range: float,
        lens: Sequence[float],
        camera: Sequence[float],
        axes: Sequence[Sequence[float]],
        body: Sequence[float],
        velocity: Sequence[float],
        remember: bool,
        on_ground: bool,
    ) -> None: ...
    def move(
        self, before: Sequence[float], after: Sequence[float], turn: float, doubtful: bool, /
    ) -> None: ...
    def render(self, view: _Array, /) -> None: ...
    def survey(self, oldest: float, /) -> Survey: ...
    def memory_bytes(self) -> int: ...
    def roughness(self) -> float: ...
    def heading_correction(self) -> float: ...
    def corner(self) -> list[float]: ...
    def points(self) -> bytes: ...
    def own_parts(self) -> list[list[float]]: ...
    def saved(self) -> bytes: ...
    def restore(self, saved: bytes, /) -> None: ...
