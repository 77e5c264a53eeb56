"""The state machine that decides where the reference goes, and whether the vehicle is stuck or there."""

import math
from typing import Literal, NamedTuple

import numpy as np

from gmppid.camera.coverage import Coverage
from gmppid.config.schema import Config
from gmppid.control.plan import Permit, Plan
from gmppid.geometry import wrap
from gmppid.mapping.snapshot import MapSnapshot, margins
from gmppid.navigation.budget import SearchBudget
from gmppid.navigation.final_approach import final_approach, nearly_flown
from gmppid.navigation.heading import HeadingPlanner
from gmppid.navigation.inspection import Inspection
from gmppid.navigation.notices import Blocked, Dodged, Notice, RouteBegun, Skipped, Unblocked
from gmppid.navigation.parameters import NAVIGATION
from gmppid.navigation.path_check import line_is_clear
from gmppid.navigation.progress import ProgressMonitor, reference_waits
from gmppid.navigation.reference import ActiveReference, ReferenceClock, Route
from gmppid.navigation.route_request import Aim, RouteRequest, RouteResult, length_of
from gmppid.navigation.routing import Inputs, Routing
from gmppid.navigation.speed_limit import SpeedLimiter, time_scale_limit
from gmppid.navigation.states import (
    HELD_UP,
    SEARCHING,
    TRANSITIONS,
    WITHOUT_A_WAY,
    NavigationEvent,
    NavigationState,
)
from gmppid.navigation.visibility import no_view
from gmppid.state import Array, State
from gmppid.trajectory.trajectory import AT_REST, Reference, Trajectory

# For a goal that must be reached or given up: by any way, or only along the straight line to it.
Arrival = Literal["any_way", "straight"]
BLIND_PERMITS = (Permit.EVASION, Permit.BLIND_SPEED, Permit.CRAWL)
TRAVELLING = (NavigationState.ON_PATH, NavigationState.REROUTING)
CLIMB_PREVIEW = np.array([0.2, 0.6])  # s


class Guidance(NamedTuple):
    """What the local planner is to follow in this tick."""

    reference: Trajectory
    speed_limit: float  # m/s
    time_scale_limit: float
    yaw_offset: float  # rad
    offset_limit: float  # m that a detour may add, and stay within `max_detour`
    rise_limit: float  # m of those, upward
    state: NavigationState
    yaw_held: bool  # so that the backup check expects no look along the way


class Navigator:
    """Each tick, `update` comes before the local planner's solve, and `assess` after it."""

    def __init__(self, config: Config, clock: ReferenceClock, avoids: bool) -> None:
        """Unless it `avoids`, the reference runs as written, as in the paper."""
        self._config, self._avoids, controller = config, avoids, config.controller
        self._hard_margin, self._soft_margin = margins(config)
        sees = avoids and config.has_depth
        self._looks = sees and controller.look_ahead
        self._may_route = sees and Coverage.of(config).main.looks_sideways and controller.max_detour > 0
        self.state = NavigationState.ON_PATH
        self.heading, self.speed = HeadingPlanner(config), SpeedLimiter(config, sees and controller.speed_cap)
        self.reference = ActiveReference(config, clock, self.heading, avoids)
        self._monitor, self.inspection = ProgressMonitor(), Inspection(margins(config)[0])
        self._routing = Routing(config, self.reference, self._monitor, lambda: self.state, self._fire)
        self._budget: SearchBudget | None = None  # None if it may take no route
        self._aim: Aim | None = None
        self._goal = self.reference.path.end.tolist()
        self._goal_set = self._held_up_since = -math.inf
        self._failure = ""
        self._time_scale_limit = 1.0
        self.at_rest = False  # after a halt
        self.stays = False  # at rest, and not about to fly back from an overshoot
        self._told_route, self._told_blocked, self._told_skipped = False, False, 0
        self._dodged_at = {Dodged(blind): -math.inf for blind in (False, True)}
        self._dodge: Dodged | None = None  # not yet told

    @property
    def reason(self) -> str | None:
        """Why it gets no further, in the states that a user sees as blocked."""
        if self.state not in HELD_UP:
            return None
        reasons = {NavigationState.BLOCKED: self._routing.no_way, NavigationState.UNREACHABLE: self._failure}
        return reasons.get(self.state, "no way on")

    @property
    def route(self) -> Route | None:
        return self.reference.route

    @property
    def skipped(self) -> list[Skipped]:
        return self._routing.skipped

    @property
    def takes_routes(self) -> bool:
        return self._budget is not None

    @property
    def remaining(self) -> float:
        """Seconds of trajectory to the goal."""
        reference = self.reference
        left = reference.approach.duration - reference.time if reference.approach else None
        return max(reference.path.duration - reference.passed if left is None else left, 0.0)

    def take_notices(self) -> list[Notice]:
        """What has changed since the last call."""
        notices: list[Notice] = [RouteBegun()] if self.route and not self._told_route else []
        notices += self.skipped[self._told_skipped :]
        notices += [self._dodge] if self._dodge else []
        # A halt ends the wait, but the obstacle is still there.
        if (self.reason is not None) != self._told_blocked and self.state != NavigationState.HALTED:
            notices.append(Unblocked() if self.reason is None else Blocked(self.reason))
        self._told_route, self._told_blocked = self.route is not None, self.reason is not None
        self._told_skipped, self._dodge = len(self.skipped), None
        return notices

    def take_request(self) -> RouteRequest | None:
        """One for the global planner, whose result goes to `receive`."""
        request, self._routing.unsent = self._routing.unsent, None
        return request

    def receive(self, result: RouteResult) -> None:
        self._routing.result = result

    def set_goal(
        self,
        now: float,
        state: State,
        snapshot: MapSnapshot,
        path: Trajectory,
        aim: Aim | None,
        before: Reference | None,
    ) -> None:
        """`before` is where the reference has been until now, or None to start afresh. A route stays if the
        goal is the same, or if the new path is out of reach without one."""
        budget, without_a_way = self._budget if before else None, self.state in WITHOUT_A_WAY
        recent, self._goal_set = now - self._goal_set < NAVIGATION.resent_within, now
        same = budget is not None and aim is not None and _leads_straight_to(path, budget.goal, aim)
        if budget is not None and same and recent:
            renewed = budget.resent(path, without_a_way)
            keeps_route = not self._routing.is_direct(state, snapshot, budget.goal)
            resent = not renewed and (keeps_route or without_a_way)
        else:
            far = math.dist(path.start, state.values[:3]) > NAVIGATION.far_from_start
            keeps_route = budget is not None and aim is not None and (far if without_a_way else same)
            resent = False
            self._budget = (
                SearchBudget(path, aim, self._config.controller.max_detour)
                if self._may_route and aim
                else None
            )
            self._routing.cancel()
            if self._budget:
                self._monitor.restart()
        self.reference.set_path(now, path, before, keeps_route and self.route is not None)
        self._routing.path_changed()
        self.inspection.restart()
        self._aim_at(now, aim, NavigationEvent.GOAL_RESENT if resent else NavigationEvent.NEW_GOAL)

    def drop_search(self) -> None:
        """The next goal is a new one, even if it is the same."""
        self._budget = None

    def splice(self, now: float, path: Trajectory) -> None:
        """For a path that starts where the last has got to, and takes no routes."""
        self.reference.splice(path)
        self._aim_at(now, None, NavigationEvent.GOAL_RESENT)

    def extend(self, path: Trajectory) -> None:
        """For a path that is the last one as far as that has been flown."""
        self.reference.path, self._goal = path, path.end.tolist()
        if self._budget:
            self._budget.goal = path.end
        self._routing.path_extended()

    def hold_yaw(self, yaw: float) -> None:
        self.heading.hold(wrap(yaw - self.reference.path.nodes[0, 4]))

    def update(self, inputs: Inputs, last: Plan | None) -> Guidance:
        self._halt(inputs.halt)
        pauses, self._routing.inspects = self.inspection.pauses, self.inspection.holds_yaw
        if self._budget and self.state in SEARCHING and not (inputs.near_ground or pauses):
            self._routing.update(inputs, last, self._budget)
        reference, limit = self.reference, self._config.controller.max_detour or math.inf
        if reference.route:
            limit = max(limit - reference.route.farthest_off(reference.time), NAVIGATION.least_offset_limit)
        if reference.restarted:
            reference.restarted, self._time_scale_limit = False, 1.0
        speed = self.speed.limit(inputs.snapshot.range)
        if last and self.inspection.holds_yaw:
            speed = min(speed, self.speed.toward_the_edge(last))
        elif self.inspection.passes:
            speed = min(speed, NAVIGATION.passing_speed)
        return Guidance(
            reference.trajectory,
            speed,
            0.0 if inputs.halt or pauses else min(self._time_scale_limit, self._climb_limit()),
            self.heading.offset,
            limit,
            NAVIGATION.terrain_rise if self._follows_terrain else math.inf,
            self.state,
            self.inspection.keeps_off_unknown,
        )

    def assess(self, inputs: Inputs, plan: Plan, arrival: Arrival | None = None) -> None:
        """Without an `arrival`, it waits at whatever keeps it from the goal, and never gives up."""
        if self._avoids:
            self._time_scale_limit = time_scale_limit(plan)
            self.speed.update(plan, inputs.dt, inputs.braking, inputs.snapshot.range)
        self._inspect(inputs, plan)
        overshot = (
            plan.stopped and plan.lag < -NAVIGATION.overshoot and plan.path_speed > NAVIGATION.slow_speed
        )
        if overshot and not inputs.halt and plan.time_scale * plan.path_speed < NAVIGATION.slow_speed:
            self.reference.catch_up(inputs.now, plan)
        elif self.inspection.holds_yaw:
            self.heading.turn_to(self.inspection.offset, inputs.dt)
        elif self._looks and (plan.evading or not inputs.halt):
            self.heading.update(plan, inputs.dt, inputs.coverage)
        if plan.dodging:
            self._note_dodge(inputs.now, Dodged(blind=plan.permit in BLIND_PERMITS))
        to_go = math.dist(inputs.state.values[:3], self._goal)
        self._monitor.update(
            inputs.now,
            inputs.state,
            lambda: self._least_speed(inputs, plan),
            reference_waits(plan),
            self.heading.looking,
            resting=not inputs.near_ground and self._reference_rests(plan, to_go),
        )
        self.at_rest = inputs.halt and self._monitor.has_settled(inputs.state.speed)
        self.stays = self.at_rest and self._monitor.is_staying(plan.off_path)
        self._judge_stall(inputs)
        if self._monitor.has_settled(inputs.state.speed, to_go):
            self._fire(NavigationEvent.AT_GOAL)
        elif to_go >= NAVIGATION.arrival_radius:
            self._fire(NavigationEvent.DISPLACED)
        if arrival and not inputs.near_ground and NavigationEvent.GIVE_UP in TRANSITIONS[self.state]:
            self._judge_shortfall(inputs, plan, arrival, to_go)

    def assess_fallback(self, state: State) -> None:
        """For a tick in which the fallback controller brakes, and there is no plan."""
        self._halt(True)
        self.at_rest = self.stays = state.speed < NAVIGATION.arrival_speed

    def _inspect(self, inputs: Inputs, plan: Plan) -> None:
        reference, coverage = self.reference, inputs.coverage
        on_path = self._aim == "path" and reference.trajectory is reference.path and self.state in TRAVELLING
        if self._looks and on_path and coverage.main.looks_sideways and not coverage.all_round:
            self.inspection.update(inputs, plan, reference.path, reference.time)
        else:
            self.inspection.restart()

    @property
    def _follows_terrain(self) -> bool:
        return self.reference.trajectory.is_lifted and self.state == NavigationState.ON_PATH

    def _climb_limit(self) -> float:
        """The time scale that keeps a lifted path to `mission.climb_speed`."""
        path = self.reference.trajectory
        if not path.is_lifted:
            return 1.0
        rates = path.sample(self.reference.time + CLIMB_PREVIEW).velocity[:, 2]
        most = self._config.mission.climb_speed
        return most / max(float(abs(rates).max()), most)

    def _note_dodge(self, now: float, dodge: Dodged) -> None:
        if now - self._dodged_at[dodge] > NAVIGATION.dodges_apart:
            self._dodge = dodge
        self._dodged_at[dodge] = now

    def _fire(self, event: NavigationEvent) -> None:
        self.state = TRANSITIONS[self.state].get(event, self.state) or self._travelling_state()
        if self.state not in SEARCHING:
            self._routing.cancel()

    def _travelling_state(self) -> NavigationState:
        if self.reference.approach:
            return NavigationState.FINAL_APPROACH
        return NavigationState.ON_ROUTE if self.route else NavigationState.ON_PATH

    def _aim_at(self, now: float, aim: Aim | None, event: NavigationEvent) -> None:
        self._aim, self._goal = aim, self.reference.path.end.tolist()
        self._held_up_since, self._monitor.resting_for = now, None
        self._fire(event)

    def _halt(self, halt: bool) -> None:
        if halt != (self.state == NavigationState.HALTED):
            self._monitor.resting_for = None
            self._fire(NavigationEvent.HALT if halt else NavigationEvent.RESUME)

    def _least_speed(self, inputs: Inputs, plan: Plan) -> float:
        if not self._avoids or self.state in (NavigationState.HALTED, NavigationState.ARRIVED):
            return 0.0
        if self.inspection.holds_yaw:  # it ends its own stalls
            return 0.0
        if self.route or self._routing.goal_obstructed:
            return NAVIGATION.headway_speed
        return NAVIGATION.stall_speed if reference_waits(plan) or self._is_kept_away(inputs, plan) else 0.0

    def _is_kept_away(self, inputs: Inputs, plan: Plan) -> bool:
        """From the reference, by an obstacle or by unknown space rather than by wind."""
        if plan.off_path <= NAVIGATION.kept_away:
            return False
        target = self.reference.trajectory.sample(self.reference.time).position
        return plan.stopped or not line_is_clear(
            inputs.snapshot, inputs.state.position, target, self._soft_margin
        )

    def _reference_rests(self, plan: Plan, to_go: float) -> bool:
        if self.state == NavigationState.HALTED:
            return plan.time_scale * plan.path_speed <= AT_REST
        held_at_the_goal = self.state in HELD_UP and to_go < NAVIGATION.arrival_radius
        return self.remaining == 0 or (held_at_the_goal and self._is_near_the_end(to_go))

    def _is_near_the_end(self, to_go: float) -> bool:
        reference = self.reference
        # A route may have led past the path.
        if reference.approach or (self._aim in ("goal", "home") and to_go < NAVIGATION.near_goal):
            return True
        return nearly_flown(reference.path, reference.passed)

    def _judge_stall(self, inputs: Inputs) -> None:
        monitor, budget = self._monitor, self._budget
        if self.state not in HELD_UP:
            self._held_up_since = inputs.now
        waits = budget and self.state in WITHOUT_A_WAY and self._routing.retreat_is_over(inputs.state, budget)
        if monitor.stalled_for > (NAVIGATION.blocked_time_with_routes if budget else NAVIGATION.blocked_time):
            self._fire(NavigationEvent.STALL)
        else:
            self._fire(NavigationEvent.RETREAT_OVER if waits and monitor.held else NavigationEvent.HEADWAY)

    def _judge_shortfall(self, inputs: Inputs, plan: Plan, arrival: Arrival, to_go: float) -> None:
        """Kept from a goal that is near, it tries once more, and then gives up."""
        state, held_up = inputs.state, self.state in HELD_UP
        if arrival == "straight" and self._cannot_go_straight(inputs, plan, held_up):
            way = "up" if self._goal[2] > state.values[2] else "down"
            self._give_up(f"something is in the way {way}; it stopped {to_go:.1f} m from its height")
            return
        overdue = held_up and inputs.now - self._held_up_since > NAVIGATION.give_up_time
        if overdue and to_go >= NAVIGATION.arrival_radius and self._routing.lacks_a_view(inputs):
            self._give_up(
                f"{no_view(self._config.controller.max_detour)}; it stopped {to_go:.1f} m from the goal"
            )
            return
        if to_go < NAVIGATION.arrival_radius or not (overdue or self._monitor.adrift):
            return
        if not self._is_near_the_end(to_go):
            return
        reference = self.reference
        approach = (
            None
            if reference.approach
            else final_approach(self._config, inputs.coverage, inputs.snapshot, state, reference.path)
        )
        if approach is None:
            self._give_up(f"it cannot reach the goal, and stopped {to_go:.1f} m from it")
            return
        reference.begin_approach(inputs.now, approach)
        self._budget, self._monitor.resting_for = None, None
        self._monitor.restart()
        self._fire(NavigationEvent.SECOND_TRY)

    def _cannot_go_straight(self, inputs: Inputs, plan: Plan, held_up: bool) -> bool:
        sidesteps = math.dist(plan.points[-1, 1:3], self._goal[:2]) > NAVIGATION.sidestep
        goal = self.reference.path.end
        return (held_up or sidesteps) and not line_is_clear(
            inputs.snapshot, inputs.state.position, goal, self._hard_margin
        )

    def _give_up(self, reason: str) -> None:
        self._failure = reason
        self._fire(NavigationEvent.GIVE_UP)


def _leads_straight_to(path: Trajectory, goal: Array, aim: Aim) -> bool:
    nodes = path.nodes
    if aim == "home" or len(nodes) > NAVIGATION.straight_nodes:
        return False
    if math.dist(path.end, goal) > NAVIGATION.same_goal:
        return False
    longest = NAVIGATION.straight_ratio * math.dist(path.start, goal) + NAVIGATION.straight_slack
    return aim == "goal" or length_of(nodes[:, 1:4]) < longest
