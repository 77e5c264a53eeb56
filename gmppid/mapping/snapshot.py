"""The world at one moment, as rollouts test themselves against it."""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmppid import _native, native
from gmppid.camera.coverage import Coverage
from gmppid.config.schema import Config
from gmppid.depth import SensorHealth
from gmppid.geometry import Vector
from gmppid.mapping.dynamic_obstacles import RECORD, Records
from gmppid.mapping.terrain import Terrain
from gmppid.state import Array

LEAST_MARGIN = 0.25  # m; anything smaller fits between the points that stand for a wall
SOFT_ZONE = 0.37  # m beyond the hard margin in which nearness is charged for
RING_RANGE = 10.0  # m; in flight the map does not reach much further on every side
MAP_HALF_WIDTH = native.FIELD_SHAPE[0] * native.FIELD_CELL / 2


class Occupancy(IntEnum):
    UNKNOWN = 0
    FREE = 1  # a recent frame has looked through it
    FREE_STALE = 2  # only an older one has: good enough for a route, but not for a stop
    OCCUPIED = 3


@dataclass(frozen=True, eq=False)
class MapSnapshot:
    """Never changed once made, so one thread can prepare the next while another solves."""

    header: Any  # a kernel View record
    origin: Vector
    data: native.Bytes
    range: float = math.inf  # m that the farthest-seeing sensor can report
    measured_range: float = math.inf  # m that it really sees ahead, as far as the ground tells
    blind: bool = False  # no sensor that looks ahead or aside is well, and one is blind
    cluttered: bool = False  # the same, and one is cluttered
    health: SensorHealth = field(default_factory=SensorHealth)  # of the sensor whose frame came last
    coverage: Coverage | None = None  # None before any frame
    saved_map: bytes | None = None  # what the view was rendered from, for a log that replays
    saved_sensors: dict[str, Any] | None = None  # and what was known of each sensor
    movers: Records = field(default_factory=lambda: np.zeros(0, RECORD))
    ring: Array | None = None  # m to the nearest thing, a degree apart from +x; NaN where that is unknown
    surface: Array | None = None  # for a landing: x, y, z and age of each point that a frame has shown
    terrain: Terrain = field(default_factory=Terrain)  # round the vehicle, as it was last worked out
    nearest: float = math.inf  # m from the vehicle to the local map, apart from ground as low as home's
    invalidated: bool = False  # blank, since the frame of reference has changed under the map
    buffer: _native.Buffer = field(init=False)

    def __post_init__(self) -> None:
        vars(self)["buffer"] = _native.Buffer(self.data)

    def distance(self, points: Array) -> Array:
        """Metres from each to the nearest obstacle, up to the field's reach; infinite outside the map."""
        if self.header["kind"] != native.DISTANCE_FIELD:
            return np.full(len(points), math.inf)
        return np.frombuffer(
            _native.distances_in(self.buffer, float(self.header["field_unit"]), self.origin, points)
        )

    def known_free(self, points: Array) -> NDArray[np.bool_]:
        """Whether a recent frame has looked through each, as the backup check judges it. That check also
        keeps its margin from obstacles: cells are 0.4 m wide, so one may reach a little into a surface."""
        if self.header["kind"] != native.DISTANCE_FIELD:
            return np.zeros(len(points), np.bool_)
        return np.frombuffer(_native.known_free_in(self.buffer, self.origin, points), np.bool_)

    def occupancy(self, points: Array) -> NDArray[np.uint8]:
        """An `Occupancy` for each. Within LEAST_MARGIN of a mapped surface or a geofence is OCCUPIED.

        A snapshot holds only the local map. So it never answers FREE_STALE, which the global map alone
        knows: such space is UNKNOWN here, as are the inside of an obstacle and everything outside the
        local map. Dynamic obstacles are in `movers`, and occupy nothing here.
        """
        values = np.where(self.known_free(points), Occupancy.FREE, Occupancy.UNKNOWN).astype(np.uint8)
        values[self.distance(points) < LEAST_MARGIN] = Occupancy.OCCUPIED
        return values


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
