"""Whether the requested path needs a route, by what the view shows of it and by how the vehicle fares."""

import math
from typing import NamedTuple

import numpy as np

from gmppid.geometry import heading_of, wrap
from gmppid.mapping.snapshot import MapSnapshot
from gmppid.navigation.rejoin import SPACING, Stretch
from gmppid.state import State
from gmppid.trajectory.trajectory import Trajectory

LEAD, LEAD_TIME, LONGEST_LEAD = 3.0, 2.0, 12.0  # m, and s of flight, ahead of which it leaves the path
SWERVES = np.array([-2.0, -1.4, -0.7, 0.7, 1.4, 2.0])  # m aside that the rollouts find by themselves
SWERVE_ROOM = 0.15  # m beyond the margin
STILL_WITHIN, TURNED = 0.3, 0.35  # m, rad
LOOKING = 0.35  # the share of a second that counts as still while the nose turns


class Obstruction(NamedTuple):
    distance: float
    wide: bool  # no swerve passes it, and no waypoint comes first


def obstruction(
    snapshot: MapSnapshot, trajectory: Trajectory, time: float, margin: float, heeds_waypoints: bool
) -> Obstruction | None:
    path = Stretch(trajectory, time, LONGEST_LEAD)
    taken = np.flatnonzero(snapshot.distance(path.places) < margin)
    if not taken.size:
        return None
    distance = float(taken[0]) * SPACING
    taken = taken[taken * SPACING < LEAD + LEAD_TIME * path.speeds.max()]
    if not taken.size or not path.last:
        return Obstruction(distance, False)
    east, north, _ = (path.places[np.minimum(taken + 1, path.last)] - path.places[np.maximum(taken - 1, 0)]).T
    bearings = np.arctan2(north, east)
    left = np.column_stack([-np.sin(bearings), np.cos(bearings), 0 * bearings])
    beside = path.places[taken, None] + SWERVES[:, None] * left[:, None]
    walled = (snapshot.distance(beside.reshape(-1, 3)).reshape(len(taken), -1) < margin + SWERVE_ROOM).all(1)
    wide = bool(walled.any()) and not (heeds_waypoints and path.next_waypoint(0) < taken[0] - 1)
    return Obstruction(distance, wide)


class Stillness:
    """For how long the vehicle has stayed in one place."""

    def __init__(self) -> None:
        self._place: tuple[float, ...] = (math.inf,) * 3
        self._heading = self.seconds = self._since_turn = 0.0

    def watch(self, state: State, dt: float) -> None:
        heading = heading_of(state.values[6:10])
        if math.dist(state.values[:3], self._place) > STILL_WITHIN:
            self._place, self.seconds = state.values[:3], 0.0
        if abs(wrap(heading - self._heading)) > TURNED:
            self._heading, self._since_turn = heading, 0.0
        self._since_turn += dt
        self.seconds += dt * (LOOKING if self._since_turn < 1 else 1)

    def restart(self) -> None:
        self.seconds = 0.0
