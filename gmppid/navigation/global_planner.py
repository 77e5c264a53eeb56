"""One search, from a question and a survey to an answer. Any thread may run it."""

import math
from dataclasses import replace

import numpy as np

from gmppid import _native
from gmppid.config.schema import Config
from gmppid.geometry import clamp
from gmppid.mapping.snapshot import margins
from gmppid.navigation.rejoin import SPACING, Indices, Stretch
from gmppid.navigation.route_request import RouteRequest, RouteResult, no_places
from gmppid.state import Array

RANGE = 48.0  # m from the vehicle within which a route ends
FAR_OVERHEAD, HEREABOUTS = 20.0, 12.0  # m
SLOWEST = 0.3  # m/s
HOME_LENGTH = 8000.0  # m of the way home in which it looks for short cuts
MOST_SEGMENTS = 96
UNSEEN_TOLLS = {"path": 0.25, "goal": 0.25, "home": 4.0}
RESERVE, BOUNDS_RESERVE = 0.7, 0.1  # m kept inside `max_detour` for swerves, and inside the bounds
GIVES = 0.06  # m of the margin that a route in use may lose before it counts as closed
STRAYED = 1.5  # m from the route
KEPT = 10.0  # m of a closed route that a new one is drawn to
MERGE = 3  # places that a route follows the path for before it hands back
MERGING = 0.35  # m along the path that meeting it again takes, for each (m/s)^2
CLEARLY, CLEARLY_BY = 0.75, 2.0  # share of the length, less metres, that another route must stay under
NEARER = 0.25  # m that are worth an approach
END_MATTERS = 6.0  # m from where the path is barred within which it waits nearest to the end instead
TIGHT_SPEED, SPEED_A_METRE = 1.0, 16.0  # m/s at the margin, and more for each metre beyond it
ABOVE, BELOW = math.radians(9), math.radians(3)  # kept inside the view's edges; in flight the nose dips


def length_of(places: Array) -> float:
    return float(np.linalg.norm(np.diff(places, axis=0), axis=1).sum())


def _places(raw: bytes) -> Array:
    return np.frombuffer(raw).reshape(-1, 3)


def plan(config: Config, request: RouteRequest, search_map: _native.SearchMap) -> RouteResult:
    search = _Search(config, search_map, request)
    return replace(search.answer(), searched=search.searched)


class _Search:
    def __init__(self, config: Config, search_map: _native.SearchMap, question: RouteRequest) -> None:
        self._config, self._search_map, self._question = config, search_map, question
        self.searched = False  # rather than only checked a route

    def answer(self) -> RouteResult:
        self._look_round()
        question, route = self._question, self._question.route
        unchanged = RouteResult(question.time, float(self._path.times[self._abeam]))
        if question.task == "stop":
            return unchanged
        if question.task == "settle":
            return self._approach(unchanged, self._where_to_wait())
        clear = self._clear_part(route)
        holds = clear == len(route) and question.task != "mend"
        if holds and question.task == "check":
            return unchanged
        kept = no_places() if holds else route[: min(max(clear - MERGE, 0), round(KEPT / SPACING))]
        answer = self._way_on(unchanged, kept)
        return unchanged if holds and not self._is_clearly_better(answer) else answer

    def _look_round(self) -> None:
        question, config = self._question, self._config
        self._margin = margins(config)[0]
        self._path = path = Stretch(
            question.trajectory, question.passed, HOME_LENGTH if question.aim == "home" else 2 * RANGE
        )
        off = np.abs(path.places - question.position)
        self._in_range = (np.hypot(off[:, 0], off[:, 1]) < RANGE) & (off[:, 2] < FAR_OVERHEAD)
        behind = question.trajectory.sample(np.linspace(max(question.passed - 30, 0), question.passed, 60))
        # The speed that was asked for hereabouts, rather than that of a corner or the end.
        about = np.linalg.norm(behind.position - path.places[0], axis=1) < HEREABOUTS
        recent = np.linalg.norm(behind.velocity[about], axis=1).max()
        self._cruise = max(float(recent), float(path.speeds[: round(HEREABOUTS / SPACING)].max()), SLOWEST)

        line = np.vstack([behind.position, path.places]) if question.corridor is None else question.corridor
        tilt, half = math.radians(config.camera.tilt_deg), self._search_map.half_height()
        limit, (low, high) = config.controller.max_detour, question.bounds
        self._native = _native.RouteSearch(
            self._search_map,
            keep_out=question.keep_out,
            corridor=_segments(line, question.position, RANGE + limit),
            margin=self._margin,
            slopes=(_slope(tilt + half - ABOVE), _slope(half - tilt - BELOW)),
            unknown_cost=UNSEEN_TOLLS[question.aim],
            max_detour=limit - min(RESERVE, limit / 4),
            bounds=(np.add(low, BOUNDS_RESERVE).tolist(), np.subtract(high, BOUNDS_RESERVE).tolist()),
        )
        self._free = np.ones(path.last + 1, np.bool_)
        self._free[self._in_range] = self._clearances(path.places[self._in_range]) >= self._margin
        self._barred = None if self._free.all() else int(self._free.argmin())

        # What the vehicle has come abeam of is behind it; but never a waypoint.
        until = path.index_at(question.passed if question.rejoin_at is None else question.rejoin_at)
        until = min(until, max(path.next_waypoint(1) - 2, 0)) if question.aim == "path" else until
        self._abeam = path.nearest(question.position, until)
        self._turns_back = path.leads_on_until(self._abeam) if question.aim == "path" else path.last

    def _clearances(self, places: Array) -> Array:
        return np.frombuffer(self._native.clearances(np.ascontiguousarray(places)))

    def _clear_part(self, route: Array) -> int:
        """How many of its places are."""
        if len(route) and math.dist(route[0], self._question.position) > STRAYED:
            return 0
        closed = self._clearances(route) < self._margin - GIVES
        closed[:2] = False  # the vehicle is there already
        return int(closed.argmax()) if closed.any() else len(route)

    def _search(self, goals: Array, costs: Array | None, kept: Array) -> tuple[Array, int]:
        question, self.searched = self._question, True
        speed = math.hypot(*question.velocity[:2])
        facing = question.velocity if speed > 1 else question.facing
        raw, goal = self._native.search(
            question.position, facing, speed, kept, question.hysteresis, goals, costs
        )
        return _places(raw), goal

    def _way_on(self, unchanged: RouteResult, kept: Array) -> RouteResult:
        question, path = self._question, self._path
        merging = 1 + round(MERGING * math.hypot(*question.velocity) * self._cruise / SPACING)
        first = min(self._abeam + merging, path.next_waypoint(self._abeam + 1), self._turns_back)
        # What is barred further on is for a later route; but the way home is free to skip it.
        if self._barred is not None and question.aim != "home" and self._bars_the_way(self._barred):
            first = max(first, self._barred)
        worth = path.worth_rejoining(self._free, 2 + 0.12 * self._cruise**2) & self._in_range
        usable = first + np.flatnonzero(worth[first:])
        if not usable.size:
            return self._short_of_the_end(unchanged, kept)
        places, goal = self._to_one_of(usable, first, kept)
        if not len(places):
            limit = self._config.controller.max_detour
            return replace(unchanged, no_way=f"no way round within {limit:g} m of the path")
        waypoint = path.next_waypoint(max(self._abeam, 1))
        if question.aim == "path" and goal > waypoint:
            approach = self._approach(unchanged, path.places[waypoint], kept)
            if len(approach.points):
                return approach
            unchanged = replace(unchanged, passed=float(path.times[waypoint + 1]))
        return self._joined(unchanged, places, goal)

    def _to_one_of(self, usable: Indices, first: int, kept: Array) -> tuple[Array, int]:
        """A way to one of these places on the path, and which."""
        path = self._path
        if self._question.aim == "path":
            blend = clamp((self._turns_back - int(usable[0])) * SPACING, 3, 3 + 0.4 * self._cruise**2)
            goals, costs = path.goals_in_order(usable, first, blend)
        else:
            goals, costs = path.goals_toward_the_end(usable)
        places, chosen = self._search(path.places[goals], costs, kept)
        # The inside of a building looks free and near, and a search can spend itself on that.
        later = usable[np.append(0, np.cumsum(np.diff(usable) > 1)) > 0]
        if not len(places) and later.size and self._question.aim == "path":
            return self._to_one_of(later, first, kept)
        return places, int(goals[chosen])

    def _bars_the_way(self, barred: int) -> bool:
        return self._question.aim == "goal" or (
            barred <= self._path.next_waypoint(self._abeam + 1) and (barred - self._abeam) * SPACING < 15
        )

    def _short_of_the_end(self, unchanged: RouteResult, kept: Array) -> RouteResult:
        """Off the path, it first goes as near as it can."""
        if not self._in_range[self._abeam :].any():
            return replace(unchanged, no_way="the path is too far away")
        barred = replace(unchanged, no_way="the rest of the path is too near an obstacle")
        return self._approach(barred, self._where_to_wait(), kept) if len(self._question.route) else barred

    def _where_to_wait(self) -> Array:
        path, barred = self._path, self._abeam if self._barred is None else self._barred
        near_end = path.ends and (path.last - barred) * SPACING < END_MATTERS
        return np.asarray(path.places[path.last if near_end else barred])

    def _approach(self, unchanged: RouteResult, target: Array, kept: Array | None = None) -> RouteResult:
        position = self._question.position
        places, _ = self._search(target[None].copy(), None, no_places() if kept is None else kept)
        if not len(places) or math.dist(places[-1], target) > math.dist(position, target) - NEARER:
            return unchanged
        return self._smoothed(unchanged, places, len(places) - 1, np.full(len(places), self._cruise))

    def _joined(self, unchanged: RouteResult, places: Array, goal: int) -> RouteResult:
        """The path goes on for a while after the route, since the rollouts look ahead."""
        path = self._path
        rejoin = min(goal + MERGE, path.next_waypoint(goal))
        onward = slice(goal + 1, rejoin + round((3 + 3 * self._cruise) / SPACING))
        speeds = np.append(np.full(len(places), self._cruise), np.maximum(path.speeds[onward], 0.3))
        index = len(places) - 1 + rejoin - goal
        answer = self._smoothed(unchanged, np.vstack([places, path.places[onward]]), index, speeds)
        return replace(answer, rejoin_index=index, rejoin_at=float(path.times[rejoin]))

    def _smoothed(self, unchanged: RouteResult, places: Array, pinned: int, speeds: Array) -> RouteResult:
        length = clamp(0.3 * self._cruise, 0.6, 2.0)
        places = _places(self._native.relaxed(places, pinned, self._question.velocity, length))
        room = np.maximum(self._clearances(places) - self._margin, 0)
        limits = np.where(room < 0.7, TIGHT_SPEED + SPEED_A_METRE * room, math.inf)
        unseen = np.frombuffer(self._native.was_ever_free(places[: pinned + 1])) == 0
        return replace(
            unchanged,
            points=places,
            speeds=np.minimum(speeds, limits),
            off_path=np.frombuffer(self._native.off_path(places)),
            unknown_length=SPACING * float(unseen.sum()),
            known_until=int(np.append(unseen[2:], True).argmax()) + min(pinned, 1),
        )

    def _is_clearly_better(self, answer: RouteResult) -> bool:
        """Only by what it has seen: unseen space always looks better."""
        question, path = self._question, self._path
        if answer.rejoin_index is None or answer.rejoin_at is None:
            return False
        new = length_of(answer.points[: answer.rejoin_index + 1])
        if question.rejoin_at is None and len(question.route):
            return True
        met = question.passed if question.rejoin_at is None else question.rejoin_at
        further = (path.index_at(answer.rejoin_at) - path.index_at(met)) * SPACING
        old = length_of(question.route) + (further if question.aim != "path" else min(further, 0))
        return new < CLEARLY * old - CLEARLY_BY and answer.unknown_length < 0.3 * new


def _slope(angle: float) -> float:
    """None so slight that it would take over 12 m to change height by one."""
    return math.tan(min(angle, 0.75)) if angle > 0.08 else 0.0


def _segments(line: Array, position: tuple[float, ...], within: float) -> Array:
    """Pairs of ends, of the line's parts near the position."""
    near = np.linalg.norm(line - position, axis=1) < within
    step = max(int(near.sum()) // MOST_SEGMENTS, 4)
    corners = np.append(np.arange(0, len(line) - 1, step), len(line) - 1)
    ways = np.diff(line[corners], axis=0)
    ways /= np.maximum(np.linalg.norm(ways, axis=1, keepdims=True), 1e-9)
    bends = np.linalg.norm(np.diff(ways, axis=0), axis=1) > 1e-3
    ends = line[corners[np.r_[True, bends, True]]]
    pairs = np.stack([ends[:-1], ends[1:]], axis=1)
    gaps = np.linalg.norm(pairs - position, axis=2).min(1) - np.linalg.norm(np.diff(ends, axis=0), axis=1)
    return np.asarray(pairs[gaps < within].reshape(-1, 3))
