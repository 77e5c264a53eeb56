from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

def instruction_sets() -> list[str]: ...
def way_round(
    view: Buffer, unit: float, start: Sequence[float], goals: Sequence[Sequence[float]], clearance: float, /
) -> tuple[list[list[float]], int]: ...

class Buffer:
    def __init__(self, data: _Array, /) -> None: ...

class Path:
    def __init__(self, nodes: _Array, /) -> None: ...
    def sample(self, times: _Array, samples: _Array, /) -> None: ...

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
    def forget(self) -> None: ...
    def prepare(self, path: Path, /) -> None: ...
    def review(self, outcome: Buffer, view: Buffer, /) -> bool: ...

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
    def __init__(self, min_range: float, max_range: float, reach: float, forget_after: float, /) -> None: ...
    def update(
        self,
        image: _Array,
        mask: _Array | None,
        time: float,
        scale: float,
        lens: Sequence[float],
        position: Sequence[float],
        rotation: Sequence[Sequence[float]],
        velocity: Sequence[float],
        corner: Sequence[int],
        view: _Array,
        /,
    ) -> None: ...
    def points(self) -> bytes: ...
