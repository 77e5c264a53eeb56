"""What the map shows of the requested path, and of straight lines."""

import math
from typing import NamedTuple

import numpy as np

from gmppid.camera.model import Slopes
from gmppid.mapping.snapshot import MapSnapshot
from gmppid.navigation.parameters import NAVIGATION
from gmppid.navigation.rejoin import SPACING, SampledPath
from gmppid.navigation.visibility import lacks_run_up, out_of_view
from gmppid.state import Array
from gmppid.trajectory.trajectory import Trajectory

MOST_LINE_POINTS = 100
_SWERVES = np.array(NAVIGATION.swerves)


class Obstruction(NamedTuple):
    distance: float
    wide: bool  # no swerve passes it, and no waypoint comes first
    hidden: bool = False  # it is no obstacle, but a slope that the camera does not show


def obstruction(
    snapshot: MapSnapshot,
    trajectory: Trajectory,
    time: float,
    margin: float,
    slopes: Slopes | None,
    heeds_waypoints: bool,
) -> Obstruction | None:
    """The first that calls for a route, or else the nearest. Without `slopes`, nothing counts as hidden."""
    path = SampledPath(trajectory, time, NAVIGATION.longest_lead)
    found = [_obstacle(snapshot, path, margin, heeds_waypoints)]
    found += [_hidden_slope(snapshot, path, slopes, heeds_waypoints)] if slopes else []
    return min(filter(None, found), key=lambda one: (not one.wide, one.distance), default=None)


def _hidden_slope(
    snapshot: MapSnapshot, path: SampledPath, slopes: Slopes, heeds_waypoints: bool
) -> Obstruction | None:
    known_free = snapshot.known_free(path.points)
    steep = out_of_view(path.points, known_free, slopes)
    hidden = steep | lacks_run_up(path.points, known_free, slopes)
    if not hidden.any():
        return None
    first = int(hidden.argmax())
    later = first * SPACING >= NAVIGATION.lead_distance or (
        heeds_waypoints and path.next_waypoint(2) <= first
    )
    return Obstruction(first * SPACING, wide=bool(steep[first]) and not later, hidden=True)


def _obstacle(
    snapshot: MapSnapshot, path: SampledPath, margin: float, heeds_waypoints: bool
) -> Obstruction | None:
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


def is_open(snapshot: MapSnapshot, margin: float, points: Array) -> bool:
    """Whether all of them are known free, and keep the margin."""
    return bool(
        snapshot.known_free(points).all() and snapshot.distance(points).min(initial=math.inf) >= margin
    )


def line_is_clear(snapshot: MapSnapshot, start: Array, end: Array, margin: float) -> bool:
    """As far as the map knows. The start itself is not tested: the vehicle is there already."""
    count = min(round(math.dist(start, end) / NAVIGATION.line_spacing), MOST_LINE_POINTS) + 2
    return bool(snapshot.distance(np.linspace(start, end, count)[1:]).min() >= margin)
