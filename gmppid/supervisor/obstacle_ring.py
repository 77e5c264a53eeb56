"""OBSTACLE_DISTANCE from the map."""

import math

import numpy as np

from gmppid.geometry import heading_of
from gmppid.px4.autopilot import NEAREST_OBSTACLE, Autopilot
from gmppid.state import Array
from gmppid.world.view import RING_RANGE, View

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


class ObstacleRing:
    """Without fresh depth it falls silent, since PX4 would take old distances for new."""

    def __init__(self, autopilot: Autopilot) -> None:
        self._autopilot = autopilot
        self._view: View | None = None
        self._due = self._seen = -math.inf

    def show(self, view: View, now: float) -> None:
        self._view, self._seen = view, now

    def keep_up(self, now: float) -> None:
        view, state = self._view, self._autopilot.reports.odometry.state
        if (
            view is None
            or view.ring is None
            or state is None
            or now - self._seen > FRESH_FOR
            or now < self._due
        ):
            return
        self._due = max(self._due + PERIOD, now + PERIOD / 2)
        farthest = round(100 * min(view.range, RING_RANGE))
        self._autopilot.send_obstacles(
            now, sectors_of(view.ring, heading_of(state.values[6:10]), farthest), farthest
        )
