"""A stretch of the requested path as evenly spaced places, and where a route may rejoin it."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gmppid import _native
from gmppid.state import Array
from gmppid.trajectory.trajectory import Trajectory

Indices = NDArray[np.intp]

SPACING: float = _native.ROUTE_SPACING
CORNER, CORNER_SPAN = math.radians(40), 3  # a turn of this much, between this many places to each side
PAUSE = 4.0  # times longer than usual between two places
STRAIGHT, QUARTER_TURN = 0.95, 0.9  # chord over arc
GOAL_EVERY, MOST_GOALS = 3, 32
BLENDING = 0.6  # m saved for each metre further on, which meets the path at 53 degrees
SKIPPING, SKIPPING_A_WAYPOINT = 1.5, 10.0  # m charged for each metre beyond that; and once


class Stretch:
    def __init__(self, trajectory: Trajectory, time: float, length: float) -> None:
        count = round(length / SPACING)
        self.times = np.frombuffer(trajectory.path.strides(time, SPACING, count))
        at = trajectory.sample(self.times)
        self.places, self.speeds = np.ascontiguousarray(at.position), np.linalg.norm(at.velocity, axis=1)
        self.last = len(self.times) - 1
        self.ends = len(self.times) < count

    def index_at(self, time: float) -> int:
        return min(int(self.times.searchsorted(time)), self.last)

    def nearest(self, place: tuple[float, ...], until: int) -> int:
        return int(np.linalg.norm(self.places[: until + 1] - place, axis=1).argmin())

    @cached_property
    def waypoints(self) -> Indices:
        """Where it turns sharply, or pauses: places that someone chose."""
        if self.last < 2:
            return np.zeros(0, np.intp)
        index = np.arange(self.last)
        before = self.places[index] - self.places[np.maximum(index - CORNER_SPAN, 0)]
        after = self.places[np.minimum(index + CORNER_SPAN, self.last)] - self.places[index]
        turns = np.arctan2(np.linalg.norm(np.cross(before, after), axis=1), (before * after).sum(1))
        spans = np.diff(self.times)
        pauses = spans / (PAUSE * np.sort(spans)[len(spans) // 2]) * (index < self.last - 2)
        marks = np.pad(np.maximum(turns / CORNER, pauses), 1)
        return np.flatnonzero((marks[1:-1] > np.maximum(marks[:-2], 1)) & (marks[1:-1] >= marks[2:]))

    def next_waypoint(self, index: int) -> int:
        """The last place, if there is none."""
        later = self.waypoints[self.waypoints >= index]
        return int(later[0]) if later.size else self.last

    def leads_on_until(self, index: int) -> int:
        """Beyond, it turns back on itself, and a route that merged there would cut off a loop."""
        chords = np.linalg.norm(self.places[index:] - self.places[index], axis=1)
        turned = chords < QUARTER_TURN * SPACING * np.arange(len(chords)) - SPACING
        return index + int(turned.argmax()) if turned.any() else self.last

    def worth_rejoining(self, free: NDArray[np.bool_], length: float) -> NDArray[np.bool_]:
        """Places from which it is free for `length` metres, or up to a waypoint."""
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
        chords = np.linalg.norm(self.places[start : waypoint + 1] - self.places[start], axis=1)
        straight = np.count_nonzero(chords >= STRAIGHT * SPACING * np.arange(len(chords))) * SPACING
        on = (goals - start) * SPACING
        merging = np.minimum(on, min(blend, max(waypoint - start, 0) * SPACING))
        skipping = np.maximum(on - np.maximum(merging, straight), 0)
        return goals, SKIPPING * skipping - BLENDING * merging + SKIPPING_A_WAYPOINT * (goals > waypoint)

    def goals_toward_the_end(self, usable: Indices) -> tuple[Indices, Array]:
        goals = _thinned(usable, (int(usable[-1]),))
        return goals, (usable[-1] - goals) * SPACING


def _thinned(usable: Indices, wanted: tuple[int, ...]) -> Indices:
    kept = np.arange(len(usable)) % max(GOAL_EVERY, len(usable) // MOST_GOALS) == 0
    return np.asarray(usable[kept | (usable[:, None] == wanted).any(1)])
