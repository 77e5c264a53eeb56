"""Where the vehicle must be, to see the ground at a place."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gmppid.camera.model import CameraModel, ViewReserve
from gmppid.config.schema import Config
from gmppid.geometry import Vector, clamp, heading_of
from gmppid.mapping.snapshot import MapSnapshot, margins
from gmppid.navigation.parameters import NAVIGATION
from gmppid.navigation.path_check import line_is_clear
from gmppid.state import Array
from gmppid.supervisor.context import Context

LEAST_DEPRESSION = math.radians(9)  # under the horizon, that the camera must show as the nose dips
DEPRESSION_RESERVE = math.radians(3)
NEAREST_LOOK, USUAL_LOOK, SPOT_RADIUS = 3.0, 4.5, 0.7  # m from the spot: to a viewpoint, and to its edge
LOW_LOOK, HIGH_LOOK = 0.1, 1.2  # m over the last metre
BEARINGS, SHORTER = 24, (1.0, 0.75, 0.55)  # of the viewpoints that are tried; shares of their distance
MOST_TESTED = 40  # of them, for a clear line to the spot, since a tick has little time
VIEWS_APART, UNKNOWN_COST, SHORTER_COST = 2.0, 3.0, 20.0  # m
BOUNDS_ROOM = 0.3  # m
DASH = 2.0  # m toward the spot
OVERHEAD, OVERHEAD_RING = (
    (5.0, 3.0, 2.2),
    2.5,
)  # m: heights from which a sensor looks down; aside of the place


def can_look_down(context: Context) -> bool:
    config, camera = context.config, context.coverage.main
    aslant = camera.looks_sideways and _slope_in_view(camera) > math.tan(LEAST_DEPRESSION)
    return config.has_depth and config.controller.preset != "paper" and (context.coverage.down or aslant)


def _slope_in_view(camera: CameraModel) -> float:
    reserve = ViewReserve(0.0, DEPRESSION_RESERVE - NAVIGATION.dip, NAVIGATION.most_slope)
    return camera.visible_slopes(reserve).descent


class Viewpoints:
    """Of one place, in the flight frame."""

    def __init__(
        self, config: Config, place: tuple[float, float], last_metre: float, clearance: float
    ) -> None:
        self._margin = margins(config)[0]
        self._place, self._last_metre, self._clearance = place, last_metre, clearance
        self.tried: list[Vector] = []

    def best(self, context: Context, snapshot: MapSnapshot, ground: float) -> Vector | None:
        overhead = context.coverage.down
        points, costs = (self._overhead if overhead else self._candidates)(context, ground)
        known_free = snapshot.known_free(points)
        costs += UNKNOWN_COST * ~(known_free | overhead)
        allowed = (snapshot.distance(points) > self._clearance) & _within_bounds(context, points)
        if not context.coverage.main.looks_sideways:  # nothing could show the way to any other
            allowed &= known_free | (points[:, :2] == self._place).all(1)
        for tried in self.tried:
            allowed &= np.linalg.norm(points - tried, axis=1) > VIEWS_APART
        order = np.argsort(costs)
        for point in points[order[allowed[order]][:MOST_TESTED]]:
            x, y, z = point.tolist()
            clear = overhead or line_is_clear(
                snapshot, point, self._toward(point, 2 * SPOT_RADIUS), self._margin
            )
            if clear and context.fence.allows(np.array(context.frame.to_autopilot((x, y, z)))):
                return (x, y, z)
        return None

    def heading_at(self, context: Context, point: Vector) -> float | None:
        """None if any will do."""
        coverage = context.coverage
        if coverage.down or coverage.all_round:
            return None
        return coverage.main.yaw_to_see(self._bearing_to(point) + math.pi)

    def dash_end(self, start: Sequence[float]) -> Vector:
        distance = math.dist(start[:2], self._place)
        x, y, z = self._toward(start, max(distance - DASH, min(distance / 2, 2 * SPOT_RADIUS))).tolist()
        return (x, y, z)

    def _overhead(self, context: Context, ground: float) -> tuple[Array, Array]:
        """For a sensor that faces down: over the place, and then round it."""
        here = context.state.values[:3]
        heights = (clamp(here[2] - ground, OVERHEAD[1], OVERHEAD[0]), *OVERHEAD[1:])
        places = [
            self._place,
            *(self._at(math.tau * turn / BEARINGS, OVERHEAD_RING) for turn in range(BEARINGS)),
        ]
        points = np.array([(*place, ground + height) for height in heights for place in places])
        aside = np.linalg.norm(points[:, :2] - self._place, axis=1)
        return points, np.linalg.norm(points - here, axis=1) + SHORTER_COST * aside

    def _candidates(self, context: Context, ground: float) -> tuple[Array, Array]:
        """And what each costs, in metres of flight."""
        here = context.state.values[:3]
        camera = context.coverage.main
        slope, low = _slope_in_view(camera), self._last_metre + LOW_LOOK
        high = clamp((USUAL_LOOK - SPOT_RADIUS) * slope, low, self._last_metre + HIGH_LOOK)
        # The first bearing is that from which it has come, or else that in which it faces.
        facing = camera.bearing(heading_of(context.state.values[6:10]))
        first = facing if math.dist(here[:2], self._place) < SPOT_RADIUS else self._bearing_to(here)
        rows = np.array(
            [
                (*self._at(first + math.tau * turn / BEARINGS, share * distance), ground + height, share)
                for height in (clamp(here[2] - ground, low, high), low, self._last_metre + HIGH_LOOK)
                for distance in [max(height / slope + SPOT_RADIUS, NEAREST_LOOK)]
                for share in SHORTER
                for turn in range(BEARINGS)
            ]
        )
        offsets = rows[:, :3] - here
        turns = np.remainder(np.arctan2(offsets[:, 1], offsets[:, 0]) - facing + math.pi, math.tau) - math.pi
        costs = np.linalg.norm(offsets * (1, 1, 3), axis=1) + np.abs(turns) / 2
        return np.ascontiguousarray(rows[:, :3]), costs + SHORTER_COST * (1 - rows[:, 3])

    def _at(self, bearing: float, distance: float) -> tuple[float, float]:
        return (self._place[0] + distance * math.cos(bearing), self._place[1] + distance * math.sin(bearing))

    def _toward(self, point: Sequence[float] | Array, distance: float) -> Array:
        """So far from the place, on the level line to it from `point`."""
        return np.array([*self._at(self._bearing_to(point), distance), point[2]])

    def _bearing_to(self, point: Sequence[float] | Array) -> float:
        return math.atan2(point[1] - self._place[1], point[0] - self._place[0])


def _within_bounds(context: Context, points: Array) -> NDArray[np.bool_]:
    """But for the floor, which a landing goes under."""
    low, high = np.add(context.config.safety.bounds, context.bounds_shift)
    return np.asarray((points < high - BOUNDS_ROOM).all(1) & (points[:, :2] > low[:2] + BOUNDS_ROOM).all(1))
