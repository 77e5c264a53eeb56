"""What the map shows of the requested path, and of straight lines."""

import math
from typing import NamedTuple

import numpy as np

from gmppid.mapping.snapshot import MapSnapshot
from gmppid.navigation.parameters import NAVIGATION
from gmppid.navigation.rejoin import SPACING, SampledPath
from gmppid.state import Array
from gmppid.trajectory.trajectory import Trajectory

MOST_LINE_POINTS = 100
_SWERVES = np.array(NAVIGATION.swerves)


class Obstruction(NamedTuple):
    distance: float
    wide: bool  # no swerve passes it, and no waypoint comes first


def obstruction(
    snapshot: MapSnapshot, trajectory: Trajectory, time: float, margin: float, heeds_waypoints: bool
) -> Obstruction | None:
    path = SampledPath(trajectory, time, NAVIGATION.longest_lead)
    taken = np.flatnonzero(snapshot.distance(path.points) < margin)
    if not taken.size:
        return None
    distance = float(taken[0]) * SPACING
    taken = taken[taken * SPACING < NAVIGATION.lead_distance + NAVIGATION.lead_time * path.speeds.max()]
    if not taken.size or not path.last:
        return Obstruction(distance, False)
    east, north, _ = (path.points[np.minimum(taken + 1, path.last)] - path.points[np.maximum(taken - 1, 0)]).T
    bearings = np.arctan2(north, east)
    left = np.column_stack([-np.sin(bearings), np.cos(bearings), 0 * bearings])
    beside = path.points[taken, None] + _SWERVES[:, None] * left[:, None]
    room = snapshot.distance(beside.reshape(-1, 3)).reshape(len(taken), -1)
    walled = (room < margin + NAVIGATION.swerve_room).all(1)
    wide = bool(walled.any()) and not (heeds_waypoints and path.next_waypoint(0) < taken[0] - 1)
    return Obstruction(distance, wide)


def line_is_clear(snapshot: MapSnapshot, start: Array, end: Array, margin: float) -> bool:
    """As far as the map knows. The start itself is not tested: the vehicle is there already."""
    count = min(round(math.dist(start, end) / NAVIGATION.line_spacing), MOST_LINE_POINTS) + 2
    return bool(snapshot.distance(np.linspace(start, end, count)[1:]).min() >= margin)
