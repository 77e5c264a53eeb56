"""The ring of distances to the mapped obstacles, which a ground station draws."""

import math

from gmppid.autopilot.interface import Autopilot
from gmppid.geometry import heading_of
from gmppid.mapping.snapshot import RING_RANGE, MapSnapshot

PERIOD, FRESH_FOR = 0.1, 0.25  # s
DISPLAY_PERIOD = 0.5  # s, when it is only drawn: each one takes 180 bytes of the telemetry radio


class ObstacleDistance:
    """Without fresh depth it falls silent, since the autopilot would take old distances for new."""

    def __init__(self, autopilot: Autopilot) -> None:
        self._autopilot = autopilot
        self._snapshot: MapSnapshot | None = None
        self._due = self._seen = -math.inf

    def set_snapshot(self, snapshot: MapSnapshot, now: float) -> None:
        self._snapshot, self._seen = snapshot, now

    def update(self, now: float) -> None:
        if now < self._due or now - self._seen > FRESH_FOR:
            return
        snapshot, state = self._snapshot, self._autopilot.status.state
        if snapshot is None or snapshot.ring is None or state is None:
            return
        period = PERIOD if self._autopilot.avoids_by_itself else DISPLAY_PERIOD
        self._due = max(self._due + period, now + period / 2)
        heading = heading_of(state.values[6:10])
        self._autopilot.send_obstacles(now, snapshot.ring, heading, min(snapshot.range, RING_RANGE))
