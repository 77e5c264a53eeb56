"""One flight under the controller: which trajectory it follows, and what each tick did."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gmppid.control.plan import Permit, Plan
from gmppid.controller import Controller
from gmppid.faults import Faults
from gmppid.geometry import Vector, heading_of
from gmppid.mapping.dynamic_obstacles import Records
from gmppid.mapping.geofence import Geofence
from gmppid.mapping.snapshot import margins
from gmppid.navigation.breadcrumbs import Breadcrumbs
from gmppid.navigation.completion import CompletionMeter
from gmppid.navigation.navigator import Arrival
from gmppid.navigation.path_check import is_open
from gmppid.navigation.reference import Route
from gmppid.navigation.route_request import Aim
from gmppid.navigation.states import NavigationState
from gmppid.state import Array, Command, State
from gmppid.supervisor.context import Context
from gmppid.supervisor.failsafe.tracking import FlightHealth
from gmppid.supervisor.terrain import AboveGround, FlightTerrain
from gmppid.trajectory.moves import MotionLimits, move_to
from gmppid.trajectory.trajectory import AT_REST, Reference, Trajectory

OVERSHOOT = 0.3  # m beyond a halted reference, from which it does not back up
NEAR_THE_START, AT_THE_START = 7.0, 0.5  # m
LIFTED, LIFTING_SPEED = 0.15, 0.5  # m, m/s
VELOCITY_WANDERS = 0.1  # m in a takeoff's first second
OFF_THE_GRASS, HEADROOM = 0.45, (0.5, 0.8, 1.1)  # m over the ground; m over the vehicle
STRAYED, STRAYED_SPEED = 0.5, 1.2  # m from the reference, and m/s: so slow and so far, it starts afresh
COASTING_DECELERATION = 4.0  # m/s^2 at most; the backup check brakes harder where it must
SWERVE = 3.0  # m from the reference that a swerve may have led, and go on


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
    permit: Permit
    reference: Callable[[], Reference | None]
    estimates: tuple[float, ...]
    navigation: NavigationState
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
    """It lasts from taking control to giving it up, and is shared by the tasks in between."""

    def __init__(self, controller: Controller, state: State) -> None:
        """Starts by braking from `state` to a hover."""
        controller.reset()
        self.controller, (self._margin, self._room) = controller, margins(controller.config)
        self.health = FlightHealth(controller.config, controller)
        self.breadcrumbs = Breadcrumbs(state.values[:3])
        self.from_ground = False
        self.halted = False
        self.climb: Climb | None = None
        self._aim: Aim | None = None
        self._legs: deque[Trajectory] = deque([coasting(state)])
        self._goal: Array = self._legs[-1].end
        self._begun, self._coasting = False, True
        self._options: dict[str, Any] = {}
        self.terrain = FlightTerrain(controller)
        self.fence = Geofence()  # of the last plan that came as a file; in the autopilot's frame
        self.meter: CompletionMeter | None = None  # of a request that has a path to fly

    def follow(
        self,
        *legs: Trajectory,
        climb: Climb | None = None,
        aim: Aim | None = None,
        above: AboveGround | None = None,
        **options: Any,
    ) -> None:
        """The `aim` is the last leg's; of one before it, only the end matters. The `options` are for
        `Controller.step`."""
        self.terrain.follow(legs, above)
        if self.meter and aim == "path":
            self.meter.begin(legs[-1])
        self.climb, self._aim, self._goal = climb, aim, legs[-1].end
        self._legs = deque(legs)
        self.from_ground |= climb is not None
        self.halted = self._begun = self._coasting = False
        self._options = options

    def extend(self, leg: Trajectory) -> None:
        """Its only leg goes on further."""
        self._legs[0], self._goal = leg, leg.end
        self._options["extends"] = self._begun

    def set_out(self, time: float) -> None:
        """On a new request, or the pilot's sticks."""
        self.controller.try_again()
        self.health.course_changed(time)

    def faults(self, context: Context, hovering: bool = False) -> Faults:
        return self.health.faults(
            context, self.climb is not None, hovering, self._options.get("floor_drop", 0.0)
        )

    def steer(self, leg: Trajectory, spliced: bool) -> None:
        self.follow(leg, spliced=spliced)

    def point(self, yaw: float) -> None:
        self._options["nose"] = yaw

    def let_go(self) -> None:
        """It halts, and has nothing to resume."""
        self._coasting = self.halted = True
        self._options = {}

    def halt(self) -> None:
        self.halted = True

    def stop_here(self, state: State) -> None:
        """Drops its legs."""
        self.follow(coasting(state))
        self._coasting = self.halted = True

    @property
    def can_resume(self) -> bool:
        return self.halted and not self._coasting

    def resume(self) -> None:
        self.halted = False

    def start_point(
        self, state: State, time: float, goal_moved: bool = False, relative: bool = False
    ) -> Reference:
        """Where the next trajectory should begin, so that it blends in. If only the `goal_moved`, a turn
        that it is making to look goes on; and so does a swerve, unless the goal is `relative`."""
        reference = self.controller.reference(time) if self._begun else self.terrain.start_of(self._legs[0])
        heading = heading_of(state.values[6:10])
        if reference is None:
            return Reference.at_rest(state.position, heading)
        swerves_on = goal_moved and not (relative or self.halted)
        strayed = math.dist(reference.position, state.position) > (SWERVE if swerves_on else STRAYED)
        if strayed and (state.speed < STRAYED_SPEED or math.hypot(*reference.velocity) < AT_REST):
            # The reference may lie inside what keeps the vehicle from it, or be a hover that it has left.
            return Reference.moving(state.position, heading, state.velocity)
        turn = self.controller.turned_to_look * (goal_moved and self._begun)
        return reference.turned(-turn)

    @property
    def on_ground(self) -> bool:
        return self.climb is not None and not self.climb.lifted

    @property
    def goal(self) -> Array:
        return self.terrain.goal_of(self._goal)

    @property
    def remaining(self) -> float:
        """Seconds of trajectory still to fly."""
        current = self.controller.navigator.remaining if self._begun else self._legs[0].duration
        return current + sum(leg.duration for leg in list(self._legs)[1:])

    @property
    def last_legs_progress(self) -> float:
        """Negative until that has begun."""
        return self.controller.progress if self._begun and len(self._legs) == 1 else -1.0

    @property
    def settled(self) -> bool:
        """Whether it has arrived, or come to a halt."""
        navigator = self.controller.navigator
        if not self._begun or self.climb is not None:
            return False
        if self.halted:
            return navigator.at_rest if self._coasting else navigator.stays  # see `keep_overshoot`
        arrived = len(self._legs) == 1 and navigator.state == NavigationState.ARRIVED
        return arrived and self.terrain.true_goal() is None

    def drop_breadcrumb(self, state: State) -> None:
        self.breadcrumbs.add(state.values[:3], partial(is_open, self.controller.snapshot, self._room))

    def end_here(self, state: State) -> None:
        """Once it has settled: what an obstacle kept it from is dropped."""
        if not self.halted and self.remaining > 0:
            self.follow(coasting(state))

    def keep_overshoot(self, state: State) -> None:
        """With nothing to resume, it hovers where it came to rest, and does not back up to the reference."""
        plan = self.controller.plan
        if self.halted and self._coasting and plan and plan.off_path > OVERSHOOT and not plan.evading:
            self.stop_here(state)

    @property
    def shortfall(self) -> str | None:
        """Why the navigator has given the goal up."""
        navigator = self.controller.navigator
        return navigator.reason if navigator.state == NavigationState.UNREACHABLE else None

    def _is_roofed(self, state: State, climb: Climb) -> bool:
        """A takeoff ignores the map while the ground would count as an obstacle, but not a low roof."""
        if state.values[2] < climb.ground + OFF_THE_GRASS:
            return False
        above = state.position + np.outer(HEADROOM, (0, 0, 1))
        return bool(self.controller.snapshot.distance(above).min() < self._margin)

    def _first_leg_is_over(self, state: State) -> bool:
        """A mission's start that cannot be reached is passed as near as is safe."""
        leg, controller = self._legs[0], self.controller
        near = math.dist(state.values[:3], controller.navigator.reference.path.end) < NEAR_THE_START
        blocked = controller.navigator.state == NavigationState.BLOCKED
        # A route out and back is too much for a start that is just above or below.
        needless = controller.route is not None and math.dist(leg.start, leg.end) < AT_THE_START
        return controller.progress >= leg.duration or (near and (blocked or needless))

    def _make_up_height(self, state: State, time: float) -> None:
        if (goal := self.terrain.true_goal()) is not None:
            limits = MotionLimits.of(self.controller.config, coverage=self.controller.mapper.coverage)
            start = self.start_point(state, time)
            self.follow(move_to(start, goal.tolist(), limits, float(start.heading)), aim="goal")

    def step(
        self,
        state: State,
        time: float,
        bounds_shift: Vector,
        commanding: bool = True,
        arrival: Arrival | None = None,
    ) -> Decision:
        if self._begun and len(self._legs) > 1 and self._first_leg_is_over(state):
            self._legs.popleft()
            self.terrain.next_leg(self._legs)
        elif self._begun and len(self._legs) == 1 and not self.halted:
            self._make_up_height(state, time)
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
            "aim": "path" if self.terrain.follows else self._aim if len(self._legs) == 1 else "goal",
            "arrival": arrival if len(self._legs) == 1 else None,
            **self._options,
        }
        if lift := self.terrain.lift(time, state, bounds_shift):
            options["lift"] = lift
        command = self.controller.step(state, self._legs[0], now=time, **options)
        self._begun = True
        if self.meter and self._aim == "path" and len(self._legs) == 1:
            reference = self.controller.navigator.reference
            self.meter.update(time, state, reference.path, reference.passed)
        for once in ("began", "extends"):
            self._options.pop(once, None)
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
            controller.permit,
            controller.deferred_reference(time),
            controller.estimates,
            controller.navigator.state,
            controller.navigator.route,
            controller.snapshot.movers,
        )


def coasting(state: State, deceleration: float = COASTING_DECELERATION) -> Trajectory:
    """Straight on to a smooth stop."""
    span, heading = max(1.5 * state.speed / deceleration, 0.5), heading_of(state.values[6:10])
    end = state.position + state.velocity * span / 2
    return Trajectory(
        [[0, *state.position, heading, *state.velocity, *[0] * 5], [span, *end, heading, *[0] * 8]]
    )
