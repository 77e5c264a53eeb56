from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

class Cloud:
    def __init__(self, points: NDArray[Any], spacing: float, /) -> None: ...

def render(
    rods: NDArray[Any],
    boxes: NDArray[Any],
    spheres: NDArray[Any],
    clouds: Sequence[Cloud],
    eye: Sequence[float],
    rotation: Sequence[Sequence[float]],
    lens: Sequence[float],
    min_range: float,
    max_range: float,
    image: NDArray[Any],
    /,
) -> None: ...
def cast(
    rods: NDArray[Any],
    boxes: NDArray[Any],
    spheres: NDArray[Any],
    clouds: Sequence[Cloud],
    eye: Sequence[float],
    rays: NDArray[Any],
    max_range: float,
    ranges: NDArray[Any],
    /,
) -> None: ...
def were_seen(
    rods: NDArray[Any],
    boxes: NDArray[Any],
    spheres: NDArray[Any],
    clouds: Sequence[Cloud],
    cameras: NDArray[Any],
    tangents: Sequence[float],
    depths: Sequence[float],
    places: NDArray[Any],
    /,
) -> list[bool]: ...
