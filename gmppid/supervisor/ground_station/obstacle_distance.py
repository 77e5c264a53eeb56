"""OBSTACLE_DISTANCE from the map."""

import math

import numpy as np

from gmppid.autopilot.px4.link import NEAREST_OBSTACLE, Autopilot
from gmppid.geometry import heading_of
from gmppid.mapping.snapshot import RING_RANGE, MapSnapshot
from gmppid.state import Array

PERIOD, FRESH_FOR = 0.1, 0.25  # s
SECTORS, UNKNOWN = 72, 2**16 - 1


def sectors_of(ring: Array, heading: float, farthest: int) -> list[int]:
    """Centimetres, clockwise from the nose. A sector is clear if most of it has been seen to be."""
    width = len(ring) // SECTORS
    bearings = round(math.degrees(heading)) + width // 2 - np.arange(len(ring))
    metres = ring[bearings % len(ring)].reshape(SECTORS, width)
    nearest = np.fmin.reduce(metres, axis=1)
    empty = np.where(np.isnan(metres).sum(1) > width // 2, UNKNOWN, farthest + 1)
    centimetres = np.where(
        np.isfinite(nearest), np.clip(100 * nearest, NEAREST_OBSTACLE + 1, farthest - 1), empty
    )
    return [int(value) for value in centimetres.tolist()]


class ObstacleDistance:
    """Without fresh depth it falls silent, since PX4 would take old distances for new."""

    def __init__(self, autopilot: Autopilot) -> None:
        self._autopilot = autopilot
        self._snapshot: MapSnapshot | None = None
        self._due = self._seen = -math.inf

    def show(self, snapshot: MapSnapshot, now: float) -> None:
        self._snapshot, self._seen = snapshot, now

    def update(self, now: float) -> None:
        snapshot, state = self._snapshot, self._autopilot.reports.odometry.state
        if (
            snapshot is None
            or snapshot.ring is None
            or state is None
            or now - self._seen > FRESH_FOR
            or now < self._due
        ):
            return
        self._due = max(self._due + PERIOD, now + PERIOD / 2)
        farthest = round(100 * min(snapshot.range, RING_RANGE))
        self._autopilot.send_obstacles(
            now, sectors_of(snapshot.ring, heading_of(state.values[6:10]), farthest), farthest
        )
