"""The world at one moment, as rollouts test themselves against it."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmppid import _native, native
from gmppid.config.schema import Config
from gmppid.geometry import Vector
from gmppid.mapping.dynamic_obstacles import RECORD, Records
from gmppid.state import Array

LEAST_MARGIN = 0.25  # m; anything smaller fits between the points that stand for a wall
SOFT_ZONE = 0.37  # m beyond the hard margin in which nearness is charged for
RING_RANGE = 10.0  # m; in flight the map does not reach much further on every side
MAP_HALF_WIDTH = native.FIELD_SHAPE[0] * native.FIELD_CELL / 2

Rectangle = tuple[float, float, float, float]  # left, top, right, bottom, 0..1 of the image


@dataclass(frozen=True, eq=False)
class MapSnapshot:
    """Never changed once made, so one thread can prepare the next while another solves."""

    header: Any  # a kernel View record
    origin: Vector
    data: native.Bytes
    range: float = math.inf  # m that the camera can report
    own_parts: tuple[Rectangle, ...] = ()  # where it sees the vehicle itself
    saved_map: bytes | None = None  # what the view was rendered from, for a log that replays
    movers: Records = field(default_factory=lambda: np.zeros(0, RECORD))
    ring: Array | None = None  # m to the nearest thing, a degree apart from +x; NaN where that is unknown
    invalidated: bool = False  # blank, since the frame of reference has changed under the map
    buffer: _native.Buffer = field(init=False)

    def __post_init__(self) -> None:
        vars(self)["buffer"] = _native.Buffer(self.data)

    def distance(self, places: Array) -> Array:
        """Metres from each to the nearest remembered point, up to the field's reach."""
        if self.header["kind"] != native.DISTANCE_FIELD:
            return np.full(len(places), math.inf)
        return np.frombuffer(
            _native.distances_in(self.buffer, float(self.header["field_unit"]), self.origin, places)
        )

    def known_free(self, places: Array) -> NDArray[np.bool_]:
        """Whether a recent frame has looked through each place."""
        if self.header["kind"] != native.DISTANCE_FIELD:
            return np.zeros(len(places), np.bool_)
        return np.frombuffer(_native.known_free_in(self.buffer, self.origin, places), np.bool_)


def header(**fields: Any) -> Any:
    record, _ = native.record(native.TYPES["MapHeader"])
    for name, value in fields.items():
        record[name] = value
    return record


OPEN_SPACE = MapSnapshot(header(kind=native.NO_MAP), (0.0, 0.0, 0.0), np.zeros(native.VIEW_PADDING, np.uint8))


def margins(config: Config) -> tuple[float, float]:
    """The hard and soft distances from the vehicle's centre."""
    hard = max(config.vehicle.radius + config.controller.margin, LEAST_MARGIN)
    return hard, hard + SOFT_ZONE
