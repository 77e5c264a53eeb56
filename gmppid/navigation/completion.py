"""How much of a requested path has been flown, and where the gaps are."""

import math
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gmppid.geometry import Vector, heading_of, wrap
from gmppid.navigation.rejoin import SPACING
from gmppid.state import Array, State
from gmppid.trajectory.trajectory import Trajectory

WITHIN = 2.0  # m of a point that the vehicle must have passed
FASTEST = 25.0  # m/s; a faster path is caught up with later
NOSE_WITHIN = math.radians(10)
ASIDE = math.radians(20)  # between the path's heading and its direction, from which the heading was chosen
CORNER = 1.5  # m
PERIOD, LOOKS = 0.1, 40  # s between two looks at the vehicle; how many count, before a point and after it
MOST_AT_ONCE, MOST_NODES, MOST_GAPS = 400, 5000, 1000  # so that a tick has the time


class Gap(NamedTuple):
    first: Vector
    last: Vector
    length: float  # m


class Completion(NamedTuple):
    flown: float  # m
    length: float  # m
    gaps: tuple[Gap, ...]
    nose_share: float | None  # of the length with a heading of its own, flown with the nose on it

    @property
    def share(self) -> float:
        return self.flown / self.length if self.length else 1.0


@dataclass
class _Point:
    position: Array
    length: float  # m since the last
    heading: float | None
    looks: int  # how many there had been when the reference passed it


class CompletionMeter:
    """It lasts for one request, whose path may be planned anew on the way."""

    def __init__(self, path: Trajectory | None = None) -> None:
        self._path = path
        self.later: list[Vector] = []  # the waypoints from the path's end on, if that is only a landing
        self._time, self._looked, self._looks = 0.0, -math.inf, 0
        self._track: deque[tuple[float, ...]] = deque(maxlen=2 * LOOKS)  # x, y, z, heading
        self._pending: deque[_Point] = deque()
        self._flown = self._missed = self._aimed = self._on_target = self._aside_for = 0.0  # m
        self._gaps: list[Gap] = []
        self._in_gap = False

    def begin(self, path: Trajectory) -> None:
        self._path, self._time = path, 0.0

    def update(self, now: float, state: State, path: Trajectory, passed: float) -> None:
        """`path` is the one that has begun, with its lift."""
        if now - self._looked < PERIOD:
            return
        self._path, self._looked, self._looks = path, now, self._looks + 1
        self._track.append((*state.values[:3], heading_of(state.values[6:10])))
        self._pass(path, passed)
        self._judge(self._looks - LOOKS)

    @property
    def has_path(self) -> bool:
        return self._path is not None

    def result(self) -> Completion:
        """As if it ended now: what is still ahead is one more gap."""
        self._judge(self._looks)
        gaps, flown, left = list(self._gaps), self._flown, 0.0
        if (path := self._path) is not None:
            here = path.sample(self._time).position
            nodes = path.nodes[bisect_right(path.nodes[:, 0], self._time) :, 1:4]
            nodes = nodes[:: -(len(nodes) // MOST_NODES + 1)][::-1]
            written = np.vstack([path.as_written.sample(self._time).position, nodes])
            left = float(np.linalg.norm(np.diff(written, axis=0), axis=1).sum())
            if left < WITHIN and self._track and math.dist(self._track[-1][:3], path.end) < WITHIN:
                flown, left = flown + left, 0.0
            elif left:
                _add_gap(gaps, Gap(_vector(here), _vector(path.end), left), self._in_gap)
        if later := sum(math.dist(*leg) for leg in pairwise(self.later)):
            _add_gap(gaps, Gap(self.later[0], self.later[-1], later), left > 0)
            left += later
        nose_share = self._on_target / self._aimed if self._aimed > WITHIN else None
        return Completion(flown, flown + self._missed + left, tuple(gaps), nose_share)

    def _pass(self, path: Trajectory, passed: float) -> None:
        count = min(2 + FASTEST * max(passed - self._time, 0.0) / SPACING, MOST_AT_ONCE)
        times = np.frombuffer(path.path.strides(self._time, SPACING, int(count)))
        times = times[times <= passed]
        if len(times) < 2:
            return
        at, self._time = path.sample(times), float(times[-1])
        for position, step, heading in zip(
            at.position[1:], np.diff(at.position, axis=0), at.heading[1:].tolist()
        ):
            aside = abs(wrap(heading - math.atan2(step[1], step[0]))) > ASIDE
            chosen = aside and math.hypot(*step[:2]) > SPACING / 2
            self._pending.append(
                _Point(position, math.hypot(*step), heading if chosen else None, self._looks)
            )

    def _judge(self, until: int) -> None:
        if not self._pending or self._pending[0].looks > until:
            return
        track = np.array(self._track)
        while self._pending and self._pending[0].looks <= until:
            point = self._pending.popleft()
            distance, heading = _nearest(track, point)
            flown = distance < WITHIN
            self._flown += point.length * flown
            self._missed += point.length * (not flown)
            self._judge_nose(point, flown and abs(wrap(heading - (point.heading or 0.0))) < NOSE_WITHIN)
            if not flown:
                place = _vector(point.position)
                _add_gap(self._gaps, Gap(place, place, point.length), self._in_gap)
            self._in_gap = not flown

    def _judge_nose(self, point: _Point, on_target: bool) -> None:
        """In a corner, any path's heading is off its direction for a moment."""
        if point.heading is None:
            self._aside_for = 0.0
            return
        self._aside_for += point.length
        if self._aside_for > CORNER:
            self._aimed += point.length
            self._on_target += point.length * on_target


def _nearest(track: Array, point: _Point) -> tuple[float, float]:
    """How near the track came, between its rows too, and its heading there."""
    steps = np.diff(track[:, :3], axis=0, append=track[-1:, :3])
    offsets = point.position - track[:, :3]
    shares = ((offsets * steps).sum(1) / np.maximum((steps**2).sum(1), 1e-9)).clip(0, 1)
    distances = np.linalg.norm(offsets - shares[:, None] * steps, axis=1)
    best = int(distances.argmin())
    return float(distances[best]), float(track[best, 3])


def _add_gap(gaps: list[Gap], gap: Gap, goes_on: bool) -> None:
    if gaps and (goes_on or len(gaps) >= MOST_GAPS):
        gaps[-1] = Gap(gaps[-1].first, gap.last, gaps[-1].length + gap.length)
    else:
        gaps.append(gap)


def _vector(position: Array) -> Vector:
    x, y, z = position.tolist()
    return (x, y, z)
