"""A stretch of the requested path as evenly spaced points, and where a route may rejoin it."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gmppid import _native
from gmppid.navigation.parameters import NAVIGATION
from gmppid.state import Array
from gmppid.trajectory.trajectory import Trajectory

Indices = NDArray[np.intp]

SPACING: float = _native.ROUTE_SPACING


class SampledPath:
    def __init__(self, trajectory: Trajectory, time: float, length: float) -> None:
        count = round(length / SPACING)
        self.times = np.frombuffer(trajectory.path.strides(time, SPACING, count))
        at = trajectory.sample(self.times)
        self.points, self.speeds = np.ascontiguousarray(at.position), np.linalg.norm(at.velocity, axis=1)
        self.last = len(self.times) - 1
        self.ends = len(self.times) < count

    def index_at(self, time: float) -> int:
        return min(int(self.times.searchsorted(time)), self.last)

    def nearest(self, point: tuple[float, ...], until: int) -> int:
        return int(np.linalg.norm(self.points[: until + 1] - point, axis=1).argmin())

    @cached_property
    def waypoints(self) -> Indices:
        """Where it turns sharply, or pauses: points that someone chose."""
        if self.last < 2:
            return np.zeros(0, np.intp)
        index = np.arange(self.last)
        before = self.points[index] - self.points[np.maximum(index - NAVIGATION.corner_points, 0)]
        after = self.points[np.minimum(index + NAVIGATION.corner_points, self.last)] - self.points[index]
        turns = np.arctan2(np.linalg.norm(np.cross(before, after), axis=1), (before * after).sum(1))
        spans = np.diff(self.times)
        pauses = spans / (NAVIGATION.pause_ratio * np.sort(spans)[len(spans) // 2]) * (index < self.last - 2)
        marks = np.pad(np.maximum(turns / NAVIGATION.corner_angle, pauses), 1)
        return np.flatnonzero((marks[1:-1] > np.maximum(marks[:-2], 1)) & (marks[1:-1] >= marks[2:]))

    def next_waypoint(self, index: int) -> int:
        """The last point, if there is none."""
        later = self.waypoints[self.waypoints >= index]
        return int(later[0]) if later.size else self.last

    def leads_on_until(self, index: int) -> int:
        """Beyond, it turns back on itself, and a route that merged there would cut off a loop."""
        chords = np.linalg.norm(self.points[index:] - self.points[index], axis=1)
        turned = chords < NAVIGATION.quarter_turn_chord * SPACING * np.arange(len(chords)) - SPACING
        return index + int(turned.argmax()) if turned.any() else self.last

    def worth_rejoining(self, free: NDArray[np.bool_], length: float) -> NDArray[np.bool_]:
        """Points from which it is free for `length` metres, or up to a waypoint."""
        index = np.arange(self.last + 1)
        stops = np.append(self.waypoints, self.last)
        until = np.minimum(index + round(length / SPACING), stops[stops.searchsorted(index)])
        taken = np.append(0, np.cumsum(~free))
        return np.asarray(taken[until + 1] == taken[index])

    def goals_in_order(self, usable: Indices, first: int, blend: float) -> tuple[Indices, Array]:
        """The first that can be reached is the cheapest, but for `blend` metres in which to merge. Along a
        straight, later ones cost no more: coming down from over an obstacle takes a long run."""
        waypoint, start = self.next_waypoint(first), int(usable[0])
        goals = _thinned(usable, (waypoint, self.last))
        chords = np.linalg.norm(self.points[start : waypoint + 1] - self.points[start], axis=1)
        straight = (
            np.count_nonzero(chords >= NAVIGATION.straight_chord * SPACING * np.arange(len(chords))) * SPACING
        )
        on = (goals - start) * SPACING
        merging = np.minimum(on, min(blend, max(waypoint - start, 0) * SPACING))
        skipping = np.maximum(on - np.maximum(merging, straight), 0)
        return (
            goals,
            NAVIGATION.skipping_cost * skipping
            - NAVIGATION.blending_reward * merging
            + NAVIGATION.waypoint_cost * (goals > waypoint),
        )

    def goals_toward_the_end(self, usable: Indices) -> tuple[Indices, Array]:
        goals = _thinned(usable, (int(usable[-1]),))
        return goals, (usable[-1] - goals) * SPACING


def _thinned(usable: Indices, wanted: tuple[int, ...]) -> Indices:
    kept = np.arange(len(usable)) % max(NAVIGATION.goal_stride, len(usable) // NAVIGATION.most_goals) == 0
    return np.asarray(usable[kept | (usable[:, None] == wanted).any(1)])
