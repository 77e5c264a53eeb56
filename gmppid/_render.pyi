from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

def render(
    rods: NDArray[Any],
    boxes: NDArray[Any],
    eye: Sequence[float],
    rotation: Sequence[Sequence[float]],
    lens: Sequence[float],
    min_range: float,
    max_range: float,
    image: NDArray[Any],
    /,
) -> None: ...
def were_seen(
    rods: NDArray[Any],
    boxes: NDArray[Any],
    cameras: NDArray[Any],
    tangents: Sequence[float],
    depths: Sequence[float],
    places: NDArray[Any],
    /,
) -> list[bool]: ...
