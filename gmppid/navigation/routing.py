"""When the navigator asks the global planner, and what it makes of the result. Each outcome is an event for
its state machine."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gmppid.camera.coverage import Coverage
from gmppid.config.schema import Config
from gmppid.control.braking import BrakingModel
from gmppid.control.plan import Plan
from gmppid.geometry import Vector, heading_of
from gmppid.mapping.snapshot import MapSnapshot, margins
from gmppid.navigation.budget import SearchBudget
from gmppid.navigation.notices import Skipped
from gmppid.navigation.parameters import NAVIGATION
from gmppid.navigation.path_check import line_is_clear, obstruction
from gmppid.navigation.progress import ProgressMonitor, reference_waits
from gmppid.navigation.reference import ActiveReference, Route
from gmppid.navigation.route_request import Purpose, RouteRequest, RouteResult, length_of, no_points
from gmppid.navigation.states import WITHOUT_A_WAY, NavigationEvent, NavigationState
from gmppid.navigation.visibility import RUN_UP, no_view, path_slopes
from gmppid.state import Array, State


class Inputs(NamedTuple):
    """What the navigator is told in one tick."""

    now: float
    dt: float  # since the last plan for this reference
    state: State
    snapshot: MapSnapshot
    braking: BrakingModel
    bounds: tuple[Vector, Vector]
    coverage: Coverage
    halt: bool = False
    near_ground: bool = False
    blind: bool = False  # the path may be flown where it slopes out of view
    speed: float = 0.0  # m/s of a route that replaces such a stretch


class Routing:
    def __init__(
        self,
        config: Config,
        reference: ActiveReference,
        monitor: ProgressMonitor,
        state: Callable[[], NavigationState],
        fire: Callable[[NavigationEvent], None],
    ) -> None:
        self._reference, self._monitor, self._state, self._fire = reference, monitor, state, fire
        self._margin, self._sees = margins(config)[0], config.has_depth
        self._no_view, self._view_checked = no_view(config.controller.max_detour), -math.inf
        self._too_long = (
            f"it found no way round within {config.controller.max_detour:g} m of the path in time"
        )
        self.no_way = ""  # why, when there last was none
        self.skipped: list[Skipped] = []
        self.goal_obstructed = False  # an obstacle is near on the line to a goal
        self.unsent: RouteRequest | None = None
        self.result: RouteResult | None = None
        self._pending: RouteRequest | None = None
        self.inspects = False  # it then slows at the edge of each look, which calls for no route
        self._pending_is_current = False  # its path has not been replaced
        self._left_at = 0.0
        self._outdated = False  # the route leads to a path that has been replaced
        self._checked = self._requested = self._optimised = self._obstructed = -math.inf
        self._in_sight_of_reference = math.inf

    def path_changed(self) -> None:
        self.skipped, self._left_at, self._outdated = [], 0.0, self._reference.route is not None
        self._pending_is_current = False

    def path_extended(self) -> None:
        route = self._reference.route
        if route and route.rejoin_at is not None:
            there = self._reference.path.sample(route.rejoin_at).position
            self._outdated |= math.dist(there, route.points[-1]) > NAVIGATION.rejoin_moved

    def cancel(self) -> None:
        self._pending, self.goal_obstructed = None, False

    def update(self, inputs: Inputs, plan: Plan | None, budget: SearchBudget) -> None:
        reference = self._reference
        if reference.route is None:
            reference.skip_to(reference.time)
        if result := self._accepted_result(inputs, budget):
            self._left_at = self._left_at if reference.route else reference.time
            self._obstructed = inputs.now
            reference.follow_route(inputs.now, inputs.state, result, plan, inputs.braking, inputs.coverage)
        elif not self._rejoins(inputs.now, budget):
            budget.spend(
                min(inputs.dt, NAVIGATION.longest_tick), inputs.state.speed, reference.route is not None
            )
            period = NAVIGATION.result_timeout if self._pending else NAVIGATION.request_period
            if inputs.now - self._requested >= period and (
                purpose := self._next_purpose(inputs, plan, budget)
            ):
                self._request(inputs, budget, purpose)

    def is_direct(self, state: State, snapshot: MapSnapshot, goal: Array) -> bool:
        """Whether all that is left of the route is a short, clear line to the goal."""
        if (route := self._reference.route) is None:
            return False
        ahead = route.points[np.linalg.norm(route.points - state.position, axis=1).argmin() :]
        to_go, length = math.dist(ahead[0], goal), length_of(ahead) + math.dist(ahead[-1], goal)
        if to_go > NAVIGATION.near_goal or length > NAVIGATION.direct_ratio * to_go + NAVIGATION.direct_slack:
            return False
        return line_is_clear(snapshot, ahead[0], goal, self._margin)

    def lacks_a_view(self, inputs: Inputs) -> bool:
        """Whether a slope that it cannot see holds it up, rather than an obstacle, which may leave."""
        if inputs.blind or inputs.now - self._view_checked < NAVIGATION.retry_period or not self._sees:
            return False
        reference, self._view_checked = self._reference, inputs.now
        if reference.route:
            return self._without_a_way and self.no_way == self._no_view
        slopes = path_slopes(inputs.coverage, reference.trajectory)
        found = obstruction(
            inputs.snapshot, reference.trajectory, reference.time, self._margin, slopes, False
        )
        return found is not None and found.hidden and found.distance < RUN_UP

    def retreat_is_over(self, state: State, budget: SearchBudget) -> bool:
        route = self._reference.route
        return route is None or budget.retreat_timed_out or self._is_at_the_end(route, state)

    @property
    def _without_a_way(self) -> bool:
        return self._state() in WITHOUT_A_WAY

    def _is_at_the_end(self, route: Route, state: State) -> bool:
        ahead = route.ahead(self._reference.time)
        near = math.dist(ahead[-1], state.values[:3]) < NAVIGATION.route_end_radius
        return near and len(ahead) < NAVIGATION.route_end_points

    def _give_up(self, reason: str) -> None:
        self.no_way = reason
        self._fire(NavigationEvent.NO_WAY)

    def _rejoins(self, now: float, budget: SearchBudget) -> bool:
        reference, route = self._reference, self._reference.route
        if route is None or route.rejoin_at is None or self._outdated or reference.time < route.times[-1]:
            return False
        if budget.aim == "path":
            left, rejoined = reference.path.sample([self._left_at, route.rejoin_at]).position
            self.skipped.append(Skipped(left, rejoined))
        budget.note_rejoin()
        reference.rejoin(now, route.rejoin_at)
        self.cancel()
        self._fire(NavigationEvent.PATH_CLEAR)
        return True

    def _next_purpose(self, inputs: Inputs, plan: Plan | None, budget: SearchBudget) -> Purpose | None:
        route = self._reference.route
        if route is None:
            return self._on_path(inputs, plan, budget)
        self._obstructed = self._in_sight_of_reference = inputs.now
        ahead, at_the_end = route.ahead(self._reference.time), self._is_at_the_end(route, inputs.state)
        stuck = self._monitor.stuck and not at_the_end
        if stuck and not budget.retreat_timed_out:
            self._monitor.try_again()
            beyond = np.linalg.norm(ahead - inputs.state.position, axis=1) > NAVIGATION.keep_out_ahead
            budget.keep_out_of(ahead[beyond.argmax() if beyond.any() else -1])
        if self._without_a_way:
            return self._on_retreat(inputs, budget, route, stuck or self._needs_a_run_up(inputs, plan, ahead))
        doubtful = stuck or route.rejoin_at is None or route.unknown_length > NAVIGATION.unknown_allowed
        if budget.timed_out and doubtful:
            self._give_up(self._too_long)
            return Purpose.APPROACH
        if self._needs_a_run_up(inputs, plan, ahead) and not stuck:
            return Purpose.RUN_UP
        if stuck or self._outdated or (at_the_end and route.rejoin_at is None):
            return Purpose.REPLAN
        return (
            Purpose.OPTIMISE
            if inputs.now - self._optimised > NAVIGATION.optimise_period
            else Purpose.VALIDATE
        )

    def _needs_a_run_up(self, inputs: Inputs, plan: Plan | None, ahead: Array) -> bool:
        """It has stopped where its route slopes into unknown space, and no turn would show that."""
        if plan is None or not math.isnan(plan.look) or inputs.state.speed > NAVIGATION.headway_speed:
            return False
        if plan.known_free_distance > RUN_UP or not (plan.stopped or reference_waits(plan)):
            return False
        near = np.vstack([inputs.state.position, ahead[: NAVIGATION.route_end_points + 1]])
        slopes = np.ptp(near[:, 2]) > NAVIGATION.slope_slack
        if not slopes or inputs.now - self._optimised < NAVIGATION.run_up_period:
            return False
        return bool(inputs.snapshot.distance(near[1:]).min(initial=math.inf) >= self._margin)

    def _on_retreat(self, inputs: Inputs, budget: SearchBudget, route: Route, stuck: bool) -> Purpose | None:
        left, retry = (
            len(route.ahead(self._reference.time)),
            inputs.now - self._requested > NAVIGATION.retry_period,
        )
        if not self.retreat_is_over(inputs.state, budget):
            far_to_go = route.rejoin_at is None and left > NAVIGATION.retreat_points
            return Purpose.APPROACH if stuck or (retry and not far_to_go) else None
        if left > NAVIGATION.route_end_points:
            return Purpose.STOP
        return Purpose.REPLAN if retry else None

    def _on_path(self, inputs: Inputs, plan: Plan | None, budget: SearchBudget) -> Purpose | None:
        now, reference, (x, y, z) = inputs.now, self._reference, inputs.state.values[:3]
        if now - self._checked < NAVIGATION.path_check_period:
            return None
        self._checked, self.goal_obstructed, to_go = now, False, math.dist((x, y, z), budget.goal)
        if plan is None or (reference.time >= reference.path.duration and to_go < NAVIGATION.arrival_radius):
            return None
        whole = budget.aim == "path"
        slopes = None if inputs.blind else path_slopes(inputs.coverage, reference.path)
        found = obstruction(inputs.snapshot, reference.path, reference.time, self._margin, slopes, whole)
        near = found is not None and found.distance < NAVIGATION.slowed_distance
        # A goal that is resent restarts the reference, which then never waits.
        self.goal_obstructed = near and not whole
        slowed = self._monitor.held or plan.time_scale < NAVIGATION.slowed_time_scale
        slowed &= not self.inspects
        if self._without_a_way and near and budget.corridor is not None:
            return Purpose.APPROACH  # or each resent goal would set off afresh into what bars it
        cut_off = self._is_cut_off(inputs, plan)
        if (slowed if near else self._monitor.stuck) or (found and found.wide) or cut_off:
            self._obstructed = now
            self._fire(NavigationEvent.PATH_OBSTRUCTED)
            waits = self._without_a_way and now - self._requested <= NAVIGATION.retry_period
            return None if waits else Purpose.REPLAN
        if not self._without_a_way:
            self._fire(NavigationEvent.PATH_CLEAR)
        if budget.aim == "home" and now - self._optimised > NAVIGATION.optimise_period:
            return Purpose.OPTIMISE
        if to_go < NAVIGATION.near_goal and (found or plan.off_path > NAVIGATION.arrival_radius):
            self._obstructed = now  # a swerve round the goal is no way to it
        elif now - self._obstructed > NAVIGATION.calm_time:
            budget.renew_at((x, y, z))
            self._fire(NavigationEvent.PATH_CLEAR)
        return None

    def _is_cut_off(self, inputs: Inputs, plan: Plan) -> bool:
        """The reference has gone on through a wall, and the rollouts would search along that for ever."""
        reference = self._reference
        if plan.off_path < NAVIGATION.cut_off_distance or line_is_clear(
            inputs.snapshot,
            inputs.state.position,
            reference.path.sample(reference.time).position,
            self._margin,
        ):
            self._in_sight_of_reference = inputs.now
        return inputs.now - self._in_sight_of_reference > NAVIGATION.cut_off_time

    def _request(self, inputs: Inputs, budget: SearchBudget, purpose: Purpose) -> None:
        reference, route, values = self._reference, self._reference.route, inputs.state.values
        bearing = inputs.coverage.main.bearing(heading_of(values[6:10]))
        self._pending = self.unsent = RouteRequest(
            time=inputs.now,
            trajectory=reference.path,
            aim=budget.aim,
            passed=reference.skipped_to,
            position=(values[0], values[1], values[2]),
            velocity=(values[3], values[4], values[5]),
            facing=(math.cos(bearing), math.sin(bearing), 0.0),
            bounds=inputs.bounds,
            coverage=inputs.coverage,
            corridor=budget.corridor,
            route=route.ahead(reference.time) if route else no_points(),
            rejoin_at=None if route is None or self._outdated else route.rejoin_at,
            purpose=purpose,
            keep_out=budget.keep_out,
            max_age=budget.max_age,
            hysteresis=budget.hysteresis,
            blind=inputs.blind,
            speed=inputs.speed,
        )
        self._requested, self._pending_is_current = inputs.now, True
        self._optimised = self._optimised if purpose == Purpose.VALIDATE else inputs.now

    def _accepted_result(self, inputs: Inputs, budget: SearchBudget) -> RouteResult | None:
        """One whose points are to be flown."""
        request, result, reference = self._pending, self.result, self._reference
        if request is None or result is None or result.requested_at != request.time:
            return None
        self._pending = None
        if self._pending_is_current:
            reference.skip_to(result.passed)
            if not self._without_a_way:  # going back to wait is no gain
                budget.note_ground(request.position, reference.path.sample(reference.reached).position)
            budget.note_visit(request.position)
        else:
            result = replace(result, rejoin_at=None)
        retreats = request.purpose in (Purpose.APPROACH, Purpose.STOP)
        if not len(result.points):
            if result.no_way:
                self._found_none(inputs, budget, result.no_way)
            return self._stop(inputs, result) if retreats and not result.no_way else None
        spent = budget.timed_out or budget.at_rejoin_limit or self._without_a_way
        if spent and not retreats and not _is_worth_flying(result, budget):
            self._found_none(inputs, budget, self._too_long)
            return None
        self._outdated = not self._pending_is_current
        if result.no_way and not retreats:
            self._give_up(result.no_way)
        elif not retreats:
            if self._without_a_way:
                self._monitor.restart()  # it has been waiting by its own choice
            self._fire(NavigationEvent.ROUTE_FOUND)
        return result

    def _found_none(self, inputs: Inputs, budget: SearchBudget, reason: str) -> None:
        if self._without_a_way:
            return
        if not (budget.timed_out or budget.at_rejoin_limit) and budget.drop_old_points():
            self._request(inputs, budget, Purpose.REPLAN)
            return
        self._give_up(reason)
        if self._reference.route:
            self._request(inputs, budget, Purpose.APPROACH)

    def _stop(self, inputs: Inputs, result: RouteResult) -> RouteResult | None:
        """A route of one point, where the vehicle comes to rest."""
        route, state = self._reference.route, inputs.state
        if route and self._reference.time >= route.trajectory.duration:
            return None
        distance = inputs.braking.with_reserve(share=NAVIGATION.stopping_share).distance(state.speed)
        rest = state.position + state.velocity * (distance / max(state.speed, 1e-9))
        return replace(result, points=rest[None], speeds=np.ones(1), off_path=np.zeros(1))


def _is_worth_flying(result: RouteResult, budget: SearchBudget) -> bool:
    """Once the budget is spent, it follows no more guesses."""
    target = result.points[-1 if result.rejoin_index is None else result.rejoin_index]
    sure = result.unknown_length <= NAVIGATION.unknown_allowed and not budget.at_rejoin_limit
    return budget.has_opened(result.points[result.known_until], target) or sure
