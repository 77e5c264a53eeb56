"""Zones to stay in or out of, seen from above."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gmppid.state import Array

ROUNDNESS, MOST_CORNERS = 0.05, 720  # m by which a circle's polygon may miss it


def no_walls() -> Array:
    return np.zeros((0, 4))


@dataclass(frozen=True, eq=False)
class Zone:
    corners: Array  # rows of x and y
    keeps_in: bool

    @classmethod
    def circle(cls, centre: tuple[float, float], radius: float, keeps_in: bool) -> "Zone":
        """Its polygon lies on the permitted side."""
        count = min(max(math.ceil(math.pi * math.sqrt(radius / (2 * ROUNDNESS))), 8), MOST_CORNERS)
        angles = np.arange(count) * math.tau / count
        reach = radius if keeps_in else radius / math.cos(math.pi / count)
        return cls(centre + reach * np.column_stack([np.cos(angles), np.sin(angles)]), keeps_in)

    @property
    def walls(self) -> Array:
        return np.hstack([self.corners, np.roll(self.corners, -1, axis=0)])

    def allows(self, place: Array) -> bool:
        """By how many sides a ray to the east crosses."""
        x1, y1, x2, y2 = (self.walls - np.tile(place[:2], 2)).T
        crossed = ((y1 > 0) != (y2 > 0)) & ((x1 * y2 > x2 * y1) == (y2 > y1))
        return bool(crossed.sum() % 2) == self.keeps_in


@dataclass(frozen=True, eq=False)
class Geofence:
    """As in PX4, a place must be allowed by every zone."""

    zones: tuple[Zone, ...] = ()

    def walls_moved(self, offset: Sequence[float], turn: float) -> Array:
        """Turned about the origin, then shifted."""
        ends = np.vstack([no_walls(), *(zone.walls for zone in self.zones)]).reshape(-1, 2)
        cosine, sine = math.cos(turn), math.sin(turn)
        return np.asarray(ends @ np.array([[cosine, sine], [-sine, cosine]]) + offset[:2]).reshape(-1, 4)

    def allows(self, place: Array) -> bool:
        return all(zone.allows(place) for zone in self.zones)
