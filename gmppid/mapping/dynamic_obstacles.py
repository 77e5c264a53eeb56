"""What the map has found to move, as plain data."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from gmppid import native
from gmppid.geometry import Vector

RECORD = native.TYPES["DynamicObstacle"]  # kernels/host/records.h

Records = NDArray[Any]


class DynamicObstacle(NamedTuple):
    """An upright capsule, as the newest frame left it."""

    id: int
    time: float
    position: Vector  # of its middle
    velocity: Vector
    radius: float
    height: float
    falling: bool
    unseen_for: float  # s for which it has only been predicted


def movers_from(records: Records) -> list[DynamicObstacle]:
    return [
        DynamicObstacle(
            int(one["id"]),
            float(one["time"]),
            tuple(one["position"].tolist()),
            tuple(one["velocity"].tolist()),
            float(one["radius"]),
            float(one["height"]),
            bool(one["fall"]),
            float(one["unseen_for"]),
        )
        for one in records
    ]


def described(mover: DynamicObstacle) -> dict[str, Any]:
    """For JSON, to the centimetre."""
    sizes = {name: round(getattr(mover, name), 2) for name in ("time", "radius", "height", "unseen_for")}
    vectors = {name: [round(part, 2) for part in getattr(mover, name)] for name in ("position", "velocity")}
    return mover._asdict() | sizes | vectors
