"""Which trajectory the local planner follows, and the smooth changes from one to the next."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from gmppid.camera.coverage import Coverage
from gmppid.config.schema import Config
from gmppid.control.braking import BrakingModel
from gmppid.control.plan import Plan
from gmppid.geometry import clamp, wrap
from gmppid.navigation.heading import HeadingPlanner
from gmppid.navigation.parameters import NAVIGATION
from gmppid.navigation.route_request import RouteResult
from gmppid.state import Array, State
from gmppid.trajectory.moves import MotionLimits
from gmppid.trajectory.pursuit import pursue
from gmppid.trajectory.trajectory import AT_REST, Reference, Trajectory


class ReferenceClock(Protocol):
    """The local planner's, since each plan chooses how fast the reference moves."""

    prepared_at: float

    @property
    def progress(self) -> tuple[float, ...]:
        """The trajectory's own time, its time scale, and that scale's rate."""

    def restart(self, now: float, time: float = ..., time_scale: float = ..., /) -> None: ...

    def splice(self) -> None: ...

    def forget(self) -> None:
        """The last detour: it is an offset from the reference, and means nothing once that jumps."""


@dataclass(frozen=True, eq=False)
class Route:
    trajectory: Trajectory
    points: Array  # up to where it rejoins, or waits
    times: Array  # on its own trajectory
    off_path: Array  # m, of each
    rejoin_at: float | None  # on the requested one
    unknown_length: float  # m, when it was found

    def ahead(self, time: float) -> Array:
        return self.points[min(int(self.times.searchsorted(time)), len(self.points) - 1) :]

    def farthest_off(self, time: float) -> float:
        """Metres from the requested path, over the stretch that the rollouts reach."""
        first, last = self.times.searchsorted((time, time + NAVIGATION.rollout_time)).tolist()
        return float(self.off_path[max(first - 1, 0) : last + 1].max(initial=0.0))


def _scaled(trajectory: Trajectory, time: float, scale: float, scale_rate: float, yaw: float) -> Reference:
    return trajectory.sample(time).time_scaled(scale, scale_rate).turned(yaw)


class ActiveReference:
    """The requested path, unless a route or a final approach has taken its place."""

    def __init__(self, config: Config, clock: ReferenceClock, heading: HeadingPlanner, detours: bool) -> None:
        self._clock, self._heading, self._detours = clock, heading, detours
        self._limits = MotionLimits.of(config)
        self.path = Trajectory.hover((0.0, 0.0, 0.0))
        self.route: Route | None = None
        self.approach: Trajectory | None = None
        self.restarted = False  # since the last plan, whose lag is then of another reference
        self.reached = 0.0  # s of the path that are flown or skipped, as routes have told

    @property
    def trajectory(self) -> Trajectory:
        return self.route.trajectory if self.route else self.approach or self.path

    @property
    def time(self) -> float:
        """On `trajectory`."""
        return self._clock.progress[0]

    @property
    def passed(self) -> float:
        """Seconds of the path that are flown or skipped."""
        if self.route is None and self.approach is None:
            return self.time
        return min(self.reached, self.path.duration - 0.01)

    @property
    def skipped_to(self) -> float:
        return self.reached if self.route else self.time

    def skip_to(self, time: float) -> None:
        self.reached = max(self.reached, time)

    def deferred(self, now: float) -> Callable[[], Reference]:
        """Gives the reference as it is now, whenever it is called: after the command is on its way."""
        time, scale, scale_rate = self._clock.progress[:3]
        time += scale * (now - self._clock.prepared_at)
        return partial(_scaled, self.trajectory, time, scale, scale_rate, self._heading.offset)

    def set_path(self, now: float, path: Trajectory, before: Reference | None, keeps_route: bool) -> None:
        """`before` is where the reference has been until now."""
        self.path, self.approach, self.reached = path, None, 0.0
        if not keeps_route:
            self.route = None
            self._start(now, path, before)

    def splice(self, path: Trajectory) -> None:
        self.path = path
        self._clock.splice()

    def catch_up(self, now: float, plan: Plan) -> None:
        """With a vehicle that a stop has carried past it, and that would otherwise turn round and go back."""
        time = min(self.time - plan.lag / plan.path_speed, self.trajectory.duration)
        self._clock.restart(now, time, 0.0)
        self._clock.forget()

    def begin_approach(self, now: float, approach: Trajectory) -> None:
        before, self.reached = self.deferred(now)(), self.passed
        self.route, self.approach = None, approach
        self._start(now, approach, before)

    def _start(self, now: float, trajectory: Trajectory, before: Reference | None) -> None:
        first = trajectory.nodes[0]
        if before is None or math.dist(before.position, trajectory.start) > NAVIGATION.reference_jump:
            if self._detours:
                self._clock.forget()
            self._heading.restart()
        # A trajectory that starts from the last one's own heading keeps the turn that was made to look.
        elif (
            abs(wrap(float(before.heading) - first[4]) - wrap(self._heading.offset))
            >= NAVIGATION.reference_turn
        ):
            self._heading.restart()
        self._clock.restart(now)
        self.restarted = True

    def follow_route(
        self,
        now: float,
        state: State,
        result: RouteResult,
        plan: Plan | None,
        braking: BrakingModel,
        coverage: Coverage,
    ) -> None:
        """It sets off from the reference; or, if a detour or a stop has parted them, from the vehicle."""
        start = self.deferred(now)()
        position = state.position + state.velocity * (now - state.time)
        if (
            math.dist(start.position, position) > NAVIGATION.on_reference
            or math.dist(start.velocity, state.velocity) > NAVIGATION.on_reference_speed
        ):
            start.position[:], start.velocity[:] = position, state.velocity
            start.acceleration[:] = plan.points[0, 7:10] if plan else 0.0
            self._clock.forget()
        # A turn to look goes on, if it was on a route already.
        if self.route and self._heading.looking:
            start = start.turned(-self._heading.offset)
        else:
            self._heading.restart()
        limits = replace(
            self._limits, acceleration=NAVIGATION.cornering_share * braking.level, coverage=coverage
        )
        slowing = NAVIGATION.slowing_share * braking.level
        trajectory, times = pursue(start, result.points, result.speeds, limits, slowing)
        own = slice(None if result.rejoin_index is None else result.rejoin_index + 1)
        self.route = Route(
            trajectory,
            result.points[own],
            times[own],
            result.off_path[own],
            result.rejoin_at,
            result.unknown_length,
        )
        self._clock.restart(now)
        self.restarted = True

    def rejoin(self, now: float, time: float) -> None:
        """From the route to that time of the path, at the same velocity and yaw."""
        reached, scale = self._clock.progress[:2]
        on_route = self.trajectory.sample(reached + scale * (now - self._clock.prepared_at))
        there, self.route = self.path.sample(time), None
        along, speed = float(on_route.velocity @ there.velocity), float(np.linalg.norm(there.velocity))
        scale *= clamp(along / speed**2, 0.0, 1.0) if speed > AT_REST else 1.0
        self._heading.turn_by(wrap(float(on_route.heading - there.heading)))
        self._clock.restart(now, time, scale)
