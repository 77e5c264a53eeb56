"""One flight under the controller: which trajectory it follows, and what each tick did."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gmppid.control.controller import Controller
from gmppid.control.local_planner import Plan
from gmppid.geometry import Vector, heading_of
from gmppid.mapping.dynamic_obstacles import Records
from gmppid.mapping.snapshot import margins
from gmppid.navigation.final_approach import NEARLY_THERE, line_is_clear, nearly_flown, place_by_the_goal
from gmppid.navigation.navigator import Route
from gmppid.navigation.route_request import Aim
from gmppid.state import Array, Command, State
from gmppid.trajectory.moves import MotionLimits, move_to
from gmppid.trajectory.trajectory import Reference, Trajectory

SETTLED_SPEED, SETTLED_ERROR = 0.4, 0.3  # m/s, m
SETTLE_WITHIN = 3.0  # s after the reference stops; wind may never let it be quite still
ARRIVED = 0.4  # m; with the estimate's own wander, within half a metre
GIVE_UP_AFTER = 3.0  # s blocked near the goal
NEAR_THE_START = 7.0  # m
LIFTED, LIFTING_SPEED = 0.15, 0.5  # m, m/s
VELOCITY_WANDERS = 0.1  # m in a takeoff's first second
OFF_THE_GRASS, HEADROOM = 0.45, (0.5, 0.8, 1.1)  # m over the ground; m over the vehicle
SECOND_TRY_SPEED = 1.5  # m/s
SIDESTEP = 0.6  # m that a takeoff's plan may end beside its line
STRAYED, STRAYED_SPEED = 0.5, 1.2  # m from the reference, and m/s: so slow and so far, it starts afresh


class Decision(NamedTuple):
    """A tick's call to the controller and its outcome: enough to make the call again."""

    call: str  # step, brake or level
    time: float
    state: State
    trajectory: Trajectory | None
    options: dict[str, Any]
    snapshot: int  # the number of the last depth frame taken in
    command: Command
    miss: str | None
    backend: str
    plan: Plan | None  # if this tick made one
    reference: Callable[[], Reference | None]
    estimates: tuple[float, ...]
    route: Route | None
    movers: Records


@dataclass
class Climb:
    """A takeoff's progress from the ground."""

    ground: float
    clear_at: float
    lifted: bool = False
    _travelled: float = 0.0  # m up, by the velocity
    _time: float = math.inf

    def watch(self, state: State) -> None:
        self._travelled += state.values[5] * max(state.time - self._time, 0.0)
        self.lifted, self._time = self.has_lifted(state), state.time

    def has_lifted(self, state: State) -> bool:
        """By the velocity too: the rotors' wash can press a barometer's height down as the vehicle rises."""
        risen = max(state.values[2] - self.ground, self._travelled - VELOCITY_WANDERS)
        return self.lifted or risen > LIFTED or (risen > LIFTED / 3 and state.values[5] > LIFTING_SPEED)


class Flight:
    def __init__(self, controller: Controller, state: State) -> None:
        """Starts by braking from `state` to a hover."""
        controller.reset()
        self.controller, self._margin = controller, margins(controller.config)[0]
        self.halted = False
        self.climb: Climb | None = None
        self._aim: Aim | None = None
        self._legs: deque[Trajectory] = deque([coasting(state)])
        self._goal: Array = self._legs[-1].nodes[-1, 1:4]
        self._begun, self._coasting, self._second_try = False, True, False
        self._resting_since: float | None = None
        self._blocked_since: float | None = None
        self._steering: dict[str, Any] = {}

    def follow(self, *legs: Trajectory, climb: Climb | None = None, aim: Aim | None = None) -> None:
        """The `aim` is the last leg's; of one before it, only the end matters."""
        self.climb, self._aim, self._goal = climb, aim, legs[-1].nodes[-1, 1:4]
        self._legs, self.halted, self._begun, self._resting_since = deque(legs), False, False, None
        self._coasting, self._second_try, self._blocked_since = False, False, None
        self._steering = {}

    def steer(self, leg: Trajectory, spliced: bool) -> None:
        self.follow(leg)
        self._steering = {"spliced": spliced}

    def point(self, nose: float) -> None:
        self._steering["nose"] = nose

    def let_go(self) -> None:
        """It halts, and has nothing to resume."""
        self._coasting = self.halted = True
        self._steering = {}

    def halt(self) -> None:
        if not self.halted:
            self.halted, self._resting_since = True, None

    def stop_here(self, state: State) -> None:
        """Drops the route."""
        self.follow(coasting(state))
        self._coasting = self.halted = True

    @property
    def can_resume(self) -> bool:
        return self.halted and not self._coasting

    def resume(self) -> None:
        self.halted, self._resting_since, self._blocked_since = False, None, None

    def start_point(
        self, state: State, time: float, goal_moved: bool = False, relative: bool = False
    ) -> Reference:
        """Where the next trajectory should begin, so that it blends in. If only the `goal_moved`, a turn
        that the nose is making to look goes on; and so does a swerve, unless the goal is `relative`."""
        reference = self.controller.reference(time) if self._begun else self._legs[0].sample(0.0)
        heading = heading_of(state.values[6:10])
        if reference is None:
            return Reference.at_rest(state.position, heading)
        swerves_on = goal_moved and not (relative or self.halted)
        strayed = math.dist(reference.position, state.position) > (NEARLY_THERE if swerves_on else STRAYED)
        if state.speed < STRAYED_SPEED and strayed:
            # The reference may lie inside what keeps the vehicle from it.
            return Reference.moving(state.position, heading, state.velocity)
        turn = self.controller.turned_to_look * (goal_moved and self._begun)
        return reference.turned(-turn)

    @property
    def on_ground(self) -> bool:
        return self.climb is not None and not self.climb.lifted

    @property
    def goal(self) -> Array:
        return self._goal

    @property
    def remaining(self) -> float:
        """Seconds of trajectory still to fly."""
        return max(sum(leg.duration for leg in self._legs) - self.controller.progress * self._begun, 0.0)

    @property
    def last_legs_progress(self) -> float:
        """Negative until that has begun."""
        if self._second_try:
            return -1.0
        return self.controller.progress if self._begun and len(self._legs) == 1 else -1.0

    def settled(self, state: State, time: float) -> bool:
        """Whether it has arrived, or come to a halt."""
        plan = self.controller.plan
        if self.controller.failure:
            return self.halted and state.speed < SETTLED_SPEED
        if not self._begun or plan is None or self.climb is not None or self._is_under_way(state, plan):
            self._resting_since = None
            return False
        self._resting_since = time if self._resting_since is None else self._resting_since
        overdue = time - self._resting_since > SETTLE_WITHIN
        near = self.halted or self._to_go(state) < (ARRIVED if overdue else SETTLED_ERROR)
        return near and (overdue or state.speed < SETTLED_SPEED)

    def _is_under_way(self, state: State, plan: Plan) -> bool:
        if self.halted:
            return plan.time_scale * plan.path_speed > 0.05
        held_at_the_goal = self.controller.blocked and self._to_go(state) < ARRIVED
        return self.remaining > 0 and not (held_at_the_goal and self._is_near_its_end(state))

    def _is_near_its_end(self, state: State) -> bool:
        # A route may have led past the path.
        beside_it = self._aim in ("goal", "home") and self._to_go(state) < NEARLY_THERE
        return len(self._legs) == 1 and (beside_it or nearly_flown(self._legs[0], self.controller.progress))

    def end_here(self, state: State) -> None:
        """Once it has settled: what an obstacle kept it from is dropped."""
        if not self.halted and self.remaining > 0:
            self.follow(coasting(state))

    def keep_overshoot(self, state: State) -> None:
        """With nothing to resume, it hovers where it came to rest, and does not back up to the reference."""
        plan = self.controller.plan
        if self.halted and self._coasting and plan and plan.off_path > SETTLED_ERROR and not plan.evading:
            self.stop_here(state)

    def overhead(self, state: State) -> str | None:
        """Why a takeoff ends here: it goes straight to its height, or not at all."""
        plan = self.controller.plan
        if self.halted or self.climb is not None or plan is None:
            return None
        held_up = self.controller.blocked or math.dist(plan.points[-1, 1:3], self.goal[:2]) > SIDESTEP
        if not held_up or line_is_clear(self.controller.snapshot, state.position, self.goal, self._margin):
            return None
        way = "up" if self.goal[2] > state.values[2] else "down"
        return f"something is in the way {way}; it stopped {self._to_go(state):.1f} m from its height"

    def shortfall(self, state: State, time: float) -> str | None:
        """Why it gives up, if it is near the end of its way and cannot get there at a second try."""
        if self.halted or not self._begun or len(self._legs) > 1:
            return None
        to_go = self._to_go(state)
        blocked = self.controller.blocked
        self._blocked_since = (
            (time if self._blocked_since is None else self._blocked_since) if blocked else None
        )
        if self._blocked_since is None and self._resting_since is None:
            return None
        if not self._is_near_its_end(state):
            return None
        stuck = self._blocked_since is not None and time - self._blocked_since > GIVE_UP_AFTER
        adrift = self._resting_since is not None and time - self._resting_since > 2 * SETTLE_WITHIN
        if to_go < ARRIVED or not (stuck or adrift):
            return None
        place = place_by_the_goal(self.controller.snapshot, state.position, self.goal, self._margin)
        if place is not None and not self._second_try:
            self._approach_afresh(state, time, place)
            return None
        return f"it cannot reach the goal, and stopped {to_go:.1f} m from it"

    def _approach_afresh(self, state: State, time: float, place: Array) -> None:
        """From where a detour or a route ended, the way back is out of view; or the goal is a hair too near
        something, which holds the vehicle well off."""
        goal, heading = self.goal, float(self._legs[-1].nodes[-1, 4])
        pacing = MotionLimits.of(self.controller.config, SECOND_TRY_SPEED)
        self.follow(move_to(self.start_point(state, time), place.tolist(), pacing, heading))
        self._second_try, self._goal = True, goal

    def _is_roofed(self, state: State, climb: Climb) -> bool:
        """A takeoff heeds nothing while the ground would count as an obstacle; but a low roof cannot wait."""
        if state.values[2] < climb.ground + OFF_THE_GRASS:
            return False
        above = state.position + np.outer(HEADROOM, (0, 0, 1))
        return bool(self.controller.snapshot.distance(above).min() < self._margin)

    def _to_go(self, state: State) -> float:
        return math.dist(state.values[:3], self.goal)

    def _first_leg_is_over(self, state: State) -> bool:
        """A mission's start that cannot be reached is passed as near as is safe."""
        leg, controller = self._legs[0], self.controller
        near = math.dist(state.values[:3], leg.nodes[-1, 1:4]) < NEAR_THE_START
        return controller.progress >= leg.duration or (near and controller.navigator.no_way is not None)

    def step(self, state: State, time: float, bounds_shift: Vector, commanding: bool = True) -> Decision:
        if self._begun and len(self._legs) > 1 and self._first_leg_is_over(state):
            self._legs.popleft()
        plan = self.controller.plan
        if self._coasting and plan is not None and (plan.stopped or plan.time_scale < 0.9):
            self.halt()  # its first stop has no goal: held up, it ends there
        if climb := self.climb:
            climb.watch(state)
            clear = state.values[2] > climb.clear_at or self._is_roofed(state, climb)
            if climb.lifted and (clear or self.halted or not self.remaining):
                self.climb = None
        options: dict[str, Any] = {
            "halt": self.halted and self.climb is None,
            "near_ground": self.climb is not None,
            "airborne": commanding and not self.on_ground,
            "bounds_shift": bounds_shift,
            "aim": self._aim if len(self._legs) == 1 else "goal",
            **self._steering,
        }
        command = self.controller.step(state, self._legs[0], now=time, **options)
        self._begun = True
        return self._decision("step", time, state, options, command)

    def brake(self, state: State, time: float, along_plan: bool) -> Decision:
        command = self.controller.brake(state, time, along_plan)
        return self._decision("brake", time, state, {"along_plan": along_plan}, command)

    def level(self, state: State, time: float) -> Decision:
        return self._decision("level", time, state, {}, self.controller.level(state, time))

    def _decision(
        self, call: str, time: float, state: State, options: dict[str, Any], command: Command
    ) -> Decision:
        controller = self.controller
        return Decision(
            call,
            time,
            state,
            self._legs[0] if call == "step" else None,
            options,
            controller.mapper.number,
            command,
            controller.solver.miss,
            controller.backend,
            controller.plan if command.source == "plan" else None,
            controller.deferred_reference(time),
            controller.estimates,
            controller.navigator.route,
            controller.snapshot.movers,
        )


def coasting(state: State, deceleration: float = 4.0) -> Trajectory:
    """Straight on to a smooth stop."""
    span, heading = max(1.5 * state.speed / deceleration, 0.5), heading_of(state.values[6:10])
    end = state.position + state.velocity * span / 2
    return Trajectory(
        [[0, *state.position, heading, *state.velocity, *[0] * 5], [span, *end, heading, *[0] * 8]]
    )
