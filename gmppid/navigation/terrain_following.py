"""Lifts a path whose heights count from the ground, as the ground comes into view."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from gmppid.camera.coverage import Coverage
from gmppid.control.plan import Detour
from gmppid.geometry import Vector, clamp
from gmppid.mapping.snapshot import MapSnapshot
from gmppid.navigation.visibility import terrain_slopes
from gmppid.state import Array
from gmppid.trajectory.trajectory import LIFT_STEP, Lift, Trajectory

AHEAD, BEHIND = 40, 24  # points of the lift
IN_SIGHT = 18.0  # m from the vehicle, within which the ground is looked up
STIFFNESS = 3.0  # of the second differences; a kink in the ground is rounded over about a second
STEEPEST_CLIMB, STEEPEST_DESCENT = 0.7, 0.6  # rise over run; the second, through known free space
SLOPE_BASE, UNSEEN_FROM, SLOPE_GOES_ON = 3.0, 5.0, 8.0  # m
DETOUR_FADES = 2.0  # s past the plan's horizon
DETOUR_SINK = 0.35  # share of its height that the path may lose to a detour downhill
BOUNDS_ROOM, AT_ONE_PLACE = 0.25, 1e-4  # m


class GroundShares(NamedTuple):
    """How far a path's heights count from the ground: 1 at a waypoint above it, 0 at one above home."""

    level: float  # the z at which the path, as written, takes the ground to lie
    times: Array = np.zeros(1)
    shares: Array = np.ones(1)

    @property
    def before_the_start(self) -> "GroundShares":
        return GroundShares(self.level, shares=self.shares[:1])

    def at(self, times: Array | float) -> Array:
        return np.asarray(np.interp(times, self.times, self.shares))


class Ground(NamedTuple):
    """Under the reference, as far as it follows it."""

    z: float
    rate: float = 0.0  # m/s


class TerrainFollower:
    """For one path."""

    def __init__(self, path: Trajectory, shares: GroundShares, start: Ground) -> None:
        self._path, self.shares = path, shares
        self._first = -1  # the index of the first point
        self._rises: Array = start.z - shares.level + start.rate * LIFT_STEP * np.arange(-1.0, 2.0)
        self.sees_ground = True  # under the reference

    @property
    def _times(self) -> Array:
        return np.asarray((self._first + np.arange(len(self._rises))) * LIFT_STEP, np.float64)

    def ground_at(self, time: float, time_scale: float) -> Ground:
        before, now, after = np.interp(time + LIFT_STEP * np.arange(-1, 2), self._times, self._rises).tolist()
        return Ground(self.shares.level + now, time_scale * (after - before) / (2 * LIFT_STEP))

    def end_over(self, ground: float) -> Array:
        """Where the path ends, if the ground there is at that z."""
        share = float(self.shares.shares[-1])
        return np.asarray(self._path.end + np.array([0, 0, share * (ground - self.shares.level)]))

    def update(
        self,
        time: float | None,
        snapshot: MapSnapshot,
        position: Array,
        coverage: Coverage,
        bounds: tuple[Vector, Vector],
        detour: Detour | None = None,
    ) -> Lift:
        """The path stays as it was up to `time`, which is None until it has begun. It follows the ground
        under the `detour`, whose times are the path's."""
        last_kept = 1 if time is None else math.floor(min(time, self._path.duration) / LIFT_STEP) + 2
        indices = np.arange(max(self._first, last_kept - BEHIND), last_kept + 1)
        kept = self._rises[np.minimum(indices - self._first, len(self._rises) - 1)]
        times = (last_kept + np.arange(AHEAD + 1)) * LIFT_STEP
        points, level = self._path.sample(times).position, self.shares.level
        ground, gradients = self._ground_along(points, snapshot, position, kept[-1] + level)
        aside = (gradients * _level_offsets(detour, times)).sum(1)
        wanted = ground - level + np.maximum(aside, DETOUR_SINK * np.minimum(level - points[:, 2], 0.0))
        wanted = wanted.clip(
            bounds[0][2] + BOUNDS_ROOM - points[:, 2], bounds[1][2] - BOUNDS_ROOM - points[:, 2]
        )
        limited = _within_slopes(points, wanted, kept[-1], snapshot, coverage)
        ahead = _smoother() @ np.append(kept[-2:], limited[1:])
        self._first, self._rises = int(indices[0]), np.append(kept, ahead)
        # It comes to rest with the path.
        last = max(math.floor(self._path.duration / LIFT_STEP) - 1, last_kept)
        self._rises = self._rises[: last - self._first + 1]
        shares = self.shares.at(self._times)
        shares[-1] = self.shares.shares[-1] if self._first + len(shares) > last else shares[-1]
        return Lift(self._first, (self._rises * shares).round(4).tolist())

    def _ground_along(
        self, points: Array, snapshot: MapSnapshot, position: Array, held: float
    ) -> tuple[Array, Array]:
        """Its z and its gradient. Across a gap it is straight, and past the last that was seen, level. But
        far ahead a rise goes on, or the path would end in the hillside and call for a route."""
        steps = np.gradient(points[:, :2], axis=0)
        runs = np.linalg.norm(steps, axis=1)
        near = np.linalg.norm(points[:, :2] - position[:2], axis=1) < IN_SIGHT
        heights, gradients = np.full(len(points), np.nan), np.zeros((len(points), 2))
        tracks = steps[near] / np.where(runs[near, None] > AT_ONE_PLACE, runs[near, None], np.inf)
        heights[near], gradients[near] = snapshot.terrain.planes(points[near, :2], tracks, held)
        self.sees_ground = not math.isnan(heights[0])
        heights[0] = heights[0] if self.sees_ground else held
        along, seen = np.cumsum(runs + 1e-6), ~np.isnan(heights)
        last = along[seen][-1]
        heights = np.interp(along, along[seen], heights[seen])
        slope = max(heights[-1] - float(np.interp(last - SLOPE_BASE, along, heights)), 0.0) / SLOPE_BASE
        return heights + slope * (along - max(last, UNSEEN_FROM)).clip(0, SLOPE_GOES_ON), gradients


def _level_offsets(detour: Detour | None, times: Array) -> Array:
    if detour is None:
        return np.zeros((len(times), 2))
    known = np.append(detour.times, detour.times[-1] + DETOUR_FADES)
    return np.column_stack([np.interp(times, known, np.append(axis, 0.0)) for axis in detour.offsets.T[:2]])


def _within_slopes(
    points: Array, wanted: Array, start: float, snapshot: MapSnapshot, coverage: Coverage
) -> Array:
    """A descent that the camera does not show would call for a switchback, so it lags the ground instead."""
    steps = np.diff(points, axis=0)
    runs = np.linalg.norm(steps[:, :2], axis=1)
    known_free = snapshot.known_free(points[1:] + np.outer(wanted[1:], (0, 0, 1)))
    shown = terrain_slopes(coverage).descent
    falls = np.where(known_free, max(STEEPEST_DESCENT, shown), shown) * runs + steps[:, 2]
    climbs = STEEPEST_CLIMB * runs - steps[:, 2]
    rises = [start]
    for target, fall, climb in zip(wanted[1:].tolist(), falls.clip(0).tolist(), climbs.clip(0).tolist()):
        rises.append(clamp(target, rises[-1] - fall, rises[-1] + climb))
    return np.array(rises)


@cache
def _smoother() -> Array:
    """A Whittaker smoother: from two points that stay and the targets after them, to the points there."""
    bends = np.diff(np.eye(AHEAD + 2), 2, axis=0)
    bending = STIFFNESS * bends.T @ bends
    return np.linalg.solve(np.eye(AHEAD) + bending[2:, 2:], np.hstack([-bending[2:, :2], np.eye(AHEAD)]))
