"""The global planner: a route round what bars the path, by A* over the map. Any thread may run it."""

import math
from dataclasses import replace

import numpy as np

from gmppid import _native
from gmppid.camera.model import Slopes
from gmppid.config.schema import Config
from gmppid.geometry import clamp
from gmppid.mapping.snapshot import margins
from gmppid.navigation.hill_crossing import HillCrossing
from gmppid.navigation.parameters import NAVIGATION
from gmppid.navigation.rejoin import SPACING, Indices, SampledPath
from gmppid.navigation.route_request import Purpose, RouteRequest, RouteResult, length_of, no_points
from gmppid.navigation.visibility import (
    RUN_UP,
    Flags,
    lacks_run_up,
    needs_dip,
    no_view,
    out_of_view,
    path_slopes,
    route_slopes,
    steady_slopes,
)
from gmppid.state import Array


def _points(raw: bytes) -> Array:
    return np.frombuffer(raw).reshape(-1, 3)


def plan(config: Config, request: RouteRequest, search_map: _native.SearchMap) -> RouteResult:
    search = _Search(config, search_map, request)
    return replace(search.run(), searched=search.searched)


class _Search:
    def __init__(self, config: Config, search_map: _native.SearchMap, request: RouteRequest) -> None:
        self._config, self._search_map, self._request = config, search_map, request
        self.searched = False  # rather than only checked a route

    def run(self) -> RouteResult:
        self._prepare()
        request, route = self._request, self._request.route
        unchanged = RouteResult(request.time, float(self._path.times[self._abeam]))
        if request.purpose == Purpose.STOP:
            return unchanged
        if request.purpose == Purpose.APPROACH:
            return self._approach(unchanged, self._where_to_wait())
        if request.purpose == Purpose.RUN_UP:
            return self._way_on(unchanged, no_points())
        clear = self._clear_part(route)
        holds = clear == len(route) and request.purpose != Purpose.REPLAN
        # A shorter switchback would cost a turn.
        keeps = self._hides_the_way and request.rejoin_at is not None
        if holds and (keeps or request.purpose == Purpose.VALIDATE):
            return unchanged
        kept = (
            no_points()
            if holds
            else route[
                : min(max(clear - NAVIGATION.merge_points, 0), round(NAVIGATION.kept_length / SPACING))
            ]
        )
        result = self._way_on(unchanged, kept)
        return unchanged if holds and not self._is_clearly_better(result) else result

    def _prepare(self) -> None:
        request, config = self._request, self._config
        self._margin = margins(config)[0]
        self._path = path = SampledPath(
            request.trajectory,
            request.passed,
            NAVIGATION.home_length if request.aim == "home" else 2 * NAVIGATION.search_range,
        )
        off = np.abs(path.points - request.position)
        self._in_range = (np.hypot(off[:, 0], off[:, 1]) < NAVIGATION.search_range) & (
            off[:, 2] < NAVIGATION.search_height
        )
        behind = request.trajectory.sample(
            np.linspace(max(request.passed - NAVIGATION.cruise_history, 0), request.passed, 60)
        )
        # The speed that was asked for hereabouts, rather than that of a corner or the end.
        about = np.linalg.norm(behind.position - path.points[0], axis=1) < NAVIGATION.cruise_within
        recent = np.linalg.norm(behind.velocity[about], axis=1).max()
        self._cruise = max(
            float(recent),
            float(path.speeds[: round(NAVIGATION.cruise_within / SPACING)].max()),
            NAVIGATION.slowest_route,
        )

        line = np.vstack([behind.position, path.points]) if request.corridor is None else request.corridor
        self._coverage = coverage = replace(request.coverage, main=request.coverage.measured)
        self._slopes = route_slopes(coverage)
        limit, (low, high) = config.controller.max_detour, request.bounds
        self._native = _native.RouteSearch(
            self._search_map,
            keep_out=request.keep_out,
            corridor=_segments(line, request.position, NAVIGATION.search_range + limit),
            margin=self._margin,
            vehicle=request.position,
            slopes=self._slopes[:2],
            sees_up=coverage.up,
            sees_down=coverage.down,
            unknown_cost=NAVIGATION.unknown_cost_home if request.aim == "home" else NAVIGATION.unknown_cost,
            max_detour=limit - min(NAVIGATION.detour_reserve, limit * NAVIGATION.detour_reserve_share),
            bounds=(
                np.add(low, NAVIGATION.bounds_reserve).tolist(),
                np.subtract(high, NAVIGATION.bounds_reserve).tolist(),
            ),
        )
        self._free = np.ones(path.last + 1, np.bool_)
        self._free[self._in_range] = self._clearances(path.points[self._in_range]) >= self._margin
        self._hidden = (
            self._hidden_points(path_slopes(coverage, request.trajectory)) & self._free & (not request.blind)
        )
        self._free &= ~self._hidden
        if self._hidden[: round(NAVIGATION.longest_lead / SPACING)].any():
            self._cruise = max(self._cruise, request.speed)
        self._barred = None if self._free.all() else int(self._free.argmin())

        self._hides_the_way = self._barred is not None and bool(self._hidden[self._barred])

        # What the vehicle has come abeam of is behind it; but never a waypoint.
        until = path.index_at(request.passed if request.rejoin_at is None else request.rejoin_at)
        self._is_high = (
            request.aim != "home" and request.position[2] - path.points[0, 2] > NAVIGATION.high_above
        )
        if self._is_high and request.rejoin_at is None and len(request.route):
            until = path.nearest(request.route[-1].tolist(), path.leads_on_until(0))
        until = min(until, max(path.next_waypoint(1) - 2, 0)) if request.aim == "path" else until
        self._abeam = path.nearest(request.position, until)
        self._turns_back = path.leads_on_until(self._abeam) if request.aim == "path" else path.last

    def _hidden_points(self, slopes: Slopes) -> Flags:
        """A route may end at a waypoint, or where the search's range does, whatever comes after."""
        path, request = self._path, self._request
        known_free = self._known_free(path.points)
        hidden = out_of_view(path.points, known_free, slopes)
        if not len(request.route):
            hidden |= lacks_run_up(path.points, known_free, slopes)
        if request.aim == "path":
            hidden[path.waypoints] = False
        return np.asarray(hidden & np.append(self._in_range[1:], False))

    def _known_free(self, points: Array) -> Flags:
        return np.frombuffer(self._native.known_free(np.ascontiguousarray(points))) > 0

    def _clearances(self, points: Array) -> Array:
        return np.frombuffer(self._native.clearances(np.ascontiguousarray(points)))

    def _clear_part(self, route: Array) -> int:
        """How many of its points are."""
        if len(route) and math.dist(route[0], self._request.position) > NAVIGATION.strayed:
            return 0
        closed = self._clearances(route) < self._margin - NAVIGATION.margin_tolerance
        closed[:2] = False  # the vehicle is there already
        return int(closed.argmax()) if closed.any() else len(route)

    def _search(self, goals: Array, costs: Array | None, kept: Array) -> tuple[Array, int]:
        request, self.searched = self._request, True
        speed = math.hypot(*request.velocity[:2])
        facing = request.velocity if speed > NAVIGATION.moving_speed else request.facing
        raw, goal = self._native.search(
            request.position, facing, speed, kept, request.hysteresis, goals, costs
        )
        return _points(raw), goal

    def _way_on(self, unchanged: RouteResult, kept: Array) -> RouteResult:
        request, path = self._request, self._path
        leg_end = min(path.next_waypoint(self._abeam + 1), self._turns_back)
        last = leg_end if request.aim == "path" else path.last
        hill = HillCrossing(path, self._in_range, self._abeam, last, np.array(request.position), self._slopes)
        crosses = self._is_high and not self._hides_the_way
        if crosses and (over := self._to_the_lowest_of(hill.goals_over_the_top(), unchanged, kept)):
            return over
        merging = 1 + round(
            NAVIGATION.merging_distance * math.hypot(*request.velocity) * self._cruise / SPACING
        )
        first = min(self._abeam + merging, leg_end)
        # What is barred further on is for a later route; but the way home is free to skip it.
        if self._barred is not None and request.aim != "home" and self._bars_the_way(self._barred):
            first = max(first, self._barred)
        worth = (
            path.worth_rejoining(
                self._free, NAVIGATION.free_length + NAVIGATION.free_length_gain * self._cruise**2
            )
            & self._in_range
        )
        usable = first + np.flatnonzero(worth[first:])
        buried = self._buried(hill)
        if (likelier := usable[~buried[usable]]).size:
            usable = likelier
        if not usable.size:
            return self._short_of_the_end(unchanged, kept)
        if (goal := self._switchback_goal(usable)) is not None and len(points := self._switchback(goal)):
            return self._joined(unchanged, points, goal, smoothed=False)
        points, goal = self._to_one_of(usable, first, kept)
        if not len(points):
            if buried.any() and (up := self._to_the_lowest_of(hill.goals_up_the_slope(), unchanged, kept)):
                return up
            limit = self._config.controller.max_detour
            no_way = f"no way round within {limit:g} m of the path"
            return replace(unchanged, no_way=no_view(limit) if self._hides_the_way else no_way)
        waypoint = path.next_waypoint(max(self._abeam, 1))
        if request.aim == "path" and goal > waypoint:
            approach = self._approach(unchanged, path.points[waypoint], kept)
            if len(approach.points):
                return approach
            unchanged = replace(unchanged, passed=float(path.times[waypoint + 1]))
        return self._joined(unchanged, points, goal)

    def _buried(self, hill: HillCrossing) -> Flags:
        """The path's points that may lie inside it, since no ray has shown them."""
        if hill.height < NAVIGATION.over_a_surface or self._request.aim != "path":
            return np.zeros(self._path.last + 1, np.bool_)
        buried = hill.buried(self._is_top, 2 * self._margin, self._is_high)
        return buried & ~self._was_ever_free(self._path.points)

    def _is_top(self, points: Array) -> Flags:
        over = points + np.array([0, 0, 1.0])
        return np.asarray((self._clearances(points) < self._margin) & self._was_ever_free(over))

    def _was_ever_free(self, points: Array) -> Flags:
        return np.frombuffer(self._native.was_ever_free(np.ascontiguousarray(points))) > 0

    def _to_the_lowest_of(self, goals: Array, unchanged: RouteResult, kept: Array) -> RouteResult | None:
        """A route that does not rejoin the path."""
        clear = goals[self._clearances(goals) >= self._margin]
        if not len(clear):
            return None
        points, _ = self._search(clear, NAVIGATION.crossing_height_cost * (clear[:, 2] - goals[0, 2]), kept)
        return self._ending_there(unchanged, points) if len(points) else None

    def _ending_there(self, unchanged: RouteResult, points: Array) -> RouteResult:
        last = len(points) - 1
        return self._route(unchanged, self._smoothed(points, last), last, np.full(len(points), self._cruise))

    def _switchback_goal(self, usable: Indices) -> int | None:
        """Where the path comes back into view: for good, unless all of it is to be flown. None if it is
        rather an obstacle that needs a route."""
        request, hidden = self._request, np.flatnonzero(self._hidden)
        if self._hides_the_way and (hidden[0] * SPACING < NAVIGATION.longest_lead or len(request.route)):
            gap = 0.0 if request.aim == "path" else NAVIGATION.longest_lead
            last = hidden[np.append(np.diff(hidden) * SPACING > gap + SPACING, True).argmax()]
        elif self._barred is None and request.purpose == Purpose.RUN_UP:
            last = self._path.index_at(request.rejoin_at or 0.0) - 1
        else:
            return None
        beyond = usable[usable > last]
        return int(beyond[-1 if request.aim == "goal" else 0]) if beyond.size else None

    def _switchback(self, goal: int) -> Array:
        request, self.searched = self._request, True
        end, coverage = self._path.points[goal], self._coverage
        slopes = (steady_slopes(coverage).climb, self._slopes.descent)
        return _points(
            self._native.switchback(request.position, request.facing, end, slopes, needs_dip(coverage))
        )

    def _to_one_of(self, usable: Indices, first: int, kept: Array) -> tuple[Array, int]:
        """A way to one of these points on the path, and which."""
        path = self._path
        if self._request.aim == "path":
            longest = NAVIGATION.blend_length + NAVIGATION.blend_length_gain * self._cruise**2
            blend = clamp((self._turns_back - int(usable[0])) * SPACING, NAVIGATION.blend_length, longest)
            goals, costs = path.goals_in_order(usable, first, blend)
        else:
            goals, costs = path.goals_toward_the_end(usable)
        points, chosen = self._search(path.points[goals], costs, kept)
        # The inside of a building looks free and near, and a search can spend itself on that.
        later = usable[np.append(0, np.cumsum(np.diff(usable) > 1)) > 0]
        if not len(points) and later.size and self._request.aim == "path":
            return self._to_one_of(later, first, kept)
        return points, int(goals[chosen])

    def _bars_the_way(self, barred: int) -> bool:
        return self._request.aim == "goal" or (
            barred <= self._path.next_waypoint(self._abeam + 1)
            and (barred - self._abeam) * SPACING < NAVIGATION.barred_within
        )

    def _short_of_the_end(self, unchanged: RouteResult, kept: Array) -> RouteResult:
        """Off the path, it first goes as near as it can."""
        if not self._in_range[self._abeam :].any():
            return replace(unchanged, no_way="the path is too far away")
        barred = replace(unchanged, no_way="the rest of the path is too near an obstacle")
        return self._approach(barred, self._where_to_wait(), kept) if len(self._request.route) else barred

    def _where_to_wait(self) -> Array:
        path, barred = self._path, self._abeam if self._barred is None else self._barred
        near_end = path.ends and (path.last - barred) * SPACING < NAVIGATION.end_matters
        return np.asarray(path.points[path.last if near_end else barred])

    def _approach(self, unchanged: RouteResult, target: Array, kept: Array | None = None) -> RouteResult:
        position = self._request.position
        points, _ = self._search(target[None].copy(), None, no_points() if kept is None else kept)
        if (
            not len(points)
            or math.dist(points[-1], target) > math.dist(position, target) - NAVIGATION.worth_approaching
        ):
            return unchanged
        return self._ending_there(unchanged, points)

    def _joined(self, unchanged: RouteResult, points: Array, goal: int, smoothed: bool = True) -> RouteResult:
        """The path goes on for a while after the route, since the rollouts look ahead."""
        path = self._path
        rejoin = min(goal + NAVIGATION.merge_points, path.next_waypoint(goal))
        onward = slice(
            goal + 1, rejoin + round((NAVIGATION.run_out + NAVIGATION.run_out_time * self._cruise) / SPACING)
        )
        speeds = np.append(
            np.full(len(points), self._cruise), np.maximum(path.speeds[onward], NAVIGATION.slowest_route)
        )
        index = len(points) - 1 + rejoin - goal
        points = np.vstack([points, path.points[onward]])
        result = self._route(unchanged, self._smoothed(points, index) if smoothed else points, index, speeds)
        return replace(result, rejoin_index=index, rejoin_at=float(path.times[rejoin]))

    def _smoothed(self, points: Array, pinned: int) -> Array:
        length = clamp(
            NAVIGATION.smoothing_time * self._cruise, NAVIGATION.least_smoothing, NAVIGATION.most_smoothing
        )
        points = _points(self._native.relaxed(points, pinned, self._request.velocity, length))
        at_rest = math.hypot(*self._request.velocity) < NAVIGATION.headway_speed
        lacks = (
            at_rest
            and not self._request.blind
            and lacks_run_up(points, self._known_free(points), self._slopes).any()
        )
        return self._with_run_up(points, pinned) if lacks else points

    def _with_run_up(self, points: Array, pinned: int) -> Array:
        """Level at first, where there is room: the grid and the smoothing can bring a descent forward."""
        run = np.append(0, np.cumsum(np.linalg.norm(np.diff(points[:pinned, :2], axis=0), axis=1)))
        lowest = self._request.position[2] - self._slopes.descent * np.maximum(run - RUN_UP, 0)
        raised = points.copy()
        raised[:pinned, 2] = np.maximum(points[:pinned, 2], lowest[:pinned])
        room = np.minimum(self._clearances(points), self._margin)
        return raised if (self._clearances(raised) >= room).all() else points

    def _route(self, unchanged: RouteResult, points: Array, pinned: int, speeds: Array) -> RouteResult:
        room = np.maximum(self._clearances(points) - self._margin, 0)
        limits = np.where(
            room < NAVIGATION.tight_room,
            NAVIGATION.tight_speed + NAVIGATION.tight_speed_gain * room,
            math.inf,
        )
        if self._needs_a_dip(points):
            run_up = slice(round(RUN_UP / SPACING) + 1)
            speeds[run_up] = np.maximum(speeds[run_up], NAVIGATION.dip_speed)
        unknown = ~self._was_ever_free(points[: pinned + 1])
        return replace(
            unchanged,
            points=points,
            speeds=np.minimum(speeds, limits),
            off_path=np.frombuffer(self._native.off_path(points)),
            unknown_length=SPACING * float(unknown.sum()),
            known_until=int(np.append(unknown[2:], True).argmax()) + min(pinned, 1),
        )

    def _needs_a_dip(self, points: Array) -> bool:
        """From rest, before a descent into unknown space."""
        first = points[: round(2 * RUN_UP / SPACING) + 1]
        lower = first[:, 2] < first[0, 2] - NAVIGATION.worth_approaching
        at_rest = math.hypot(*self._request.velocity) < NAVIGATION.headway_speed
        return at_rest and not self._coverage.down and bool((lower & ~self._known_free(first)).any())

    def _is_clearly_better(self, result: RouteResult) -> bool:
        """Only by what it has seen: unknown space always looks better."""
        request, path = self._request, self._path
        if result.rejoin_index is None or result.rejoin_at is None:
            further = length_of(result.points) - length_of(request.route)
            return self._is_high and request.rejoin_at is None and further > NAVIGATION.least_crossing
        new = length_of(result.points[: result.rejoin_index + 1])
        if request.rejoin_at is None and len(request.route):
            return True
        met = request.passed if request.rejoin_at is None else request.rejoin_at
        further = (path.index_at(result.rejoin_at) - path.index_at(met)) * SPACING
        old = length_of(request.route) + (further if request.aim != "path" else min(further, 0))
        return (
            new < NAVIGATION.better_share * old - NAVIGATION.better_by
            and result.unknown_length < NAVIGATION.better_unknown_share * new
        )


def _segments(line: Array, position: tuple[float, ...], within: float) -> Array:
    """Pairs of ends, of the line's parts near the position."""
    near = np.linalg.norm(line - position, axis=1) < within
    step = max(int(near.sum()) // NAVIGATION.corridor_segments, 4)
    corners = np.append(np.arange(0, len(line) - 1, step), len(line) - 1)
    directions = np.diff(line[corners], axis=0)
    directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-9)
    bends = np.linalg.norm(np.diff(directions, axis=0), axis=1) > 1e-3
    ends = line[corners[np.r_[True, bends, True]]]
    pairs = np.stack([ends[:-1], ends[1:]], axis=1)
    gaps = np.linalg.norm(pairs - position, axis=2).min(1) - np.linalg.norm(np.diff(ends, axis=0), axis=1)
    return np.asarray(pairs[gaps < within].reshape(-1, 3))
