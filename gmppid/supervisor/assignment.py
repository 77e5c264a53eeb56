"""What a flight has been ordered to do, as legs for its pilot."""

import math
from dataclasses import replace

from gmppid.autopilot.px4.odometry import FlightFrame
from gmppid.errors import RefusedError
from gmppid.geometry import Vector
from gmppid.mission.executor import MissionExecutor
from gmppid.navigation.breadcrumbs import Breadcrumbs
from gmppid.supervisor.context import Context
from gmppid.supervisor.failsafe.failsafe import Event
from gmppid.supervisor.flight import Flight
from gmppid.supervisor.requests import (
    FlightRequest,
    FlyTrajectory,
    Goto,
    Home,
    Mission,
    Return,
    check_fence,
    check_goal,
    legs_for,
    lowest_height,
    way_home,
)

SAME_GOAL = 1.0  # m
FRAME_MOVED = 0.5  # m by which PX4's resets may shift an errand before it is placed anew


class Assignment:
    """Whatever raises RefusedError has changed nothing."""

    def __init__(self, flight: Flight, breadcrumbs: Breadcrumbs) -> None:
        self._flight, self._breadcrumbs = flight, breadcrumbs
        self._request: Goto | Home | Return | FlyTrajectory | None = (
            None  # as it could be given again from elsewhere
        )
        self._mission: MissionExecutor | None = None
        self._placed_in = FlightFrame()

    @property
    def planning(self) -> bool:
        """The pilot has only the first part of it so far."""
        return self._mission is not None and not self._mission.planned

    @property
    def errand_lands(self) -> bool:
        if self._mission:
            return self._mission.plan.lands
        return isinstance(self._request, Return) and self._request.land

    def take(self, context: Context, request: FlightRequest) -> None:
        if isinstance(request, Mission):
            run = self._mission
            goes_on = run and request.item is None and not (run.outdated or run.redirected)
            stage = run.stage if run and goes_on else None  # which keeps the count of its jumps
            self._join(context, MissionExecutor(context, context.errand_speed, stage, request.item))
        else:
            self._fly_by(context, request)
            self._leave_mission()

    def change_speed(self, context: Context, speed: float) -> None:
        request = self._request
        if self._mission:
            self.check_unchanged()
            self._join(context, MissionExecutor(context, speed, self._mission.stage))
        elif isinstance(request, FlyTrajectory):
            raise RefusedError("a file sets its own speed")
        elif isinstance(request, Return):
            self._fly_by(context, replace(request, speed=speed))
        elif request:
            self._fly_by(context, request.model_copy(update={"speed": speed}))

    def check_unchanged(self) -> None:
        if self._mission and self._mission.outdated:
            raise RefusedError("the mission has changed")

    def check_resumable(self, context: Context) -> None:
        if self._mission:
            self.check_unchanged()
            context.validator.plan()  # raises if a new fence forbids it

    def update(self, context: Context) -> tuple[Event, ...]:
        """Every tick. Raises if an errand cannot go on."""
        mission = self._mission
        if self._flight.halted:
            return ()
        if isinstance(self._request, Return) and self._is_misplaced(context):
            self._fly_by(context, self._request)
        if mission is None:
            return ()
        self.check_unchanged()
        if mission.redirected:
            self._join(context, mission := MissionExecutor(context, context.errand_speed))
        elif self._is_misplaced(context):
            self._join(context, mission := MissionExecutor(context, mission.speed, mission.stage))
        if route := mission.route(context):
            self._fly_by(context, route)
        return mission.advance(context, self._flight.last_legs_progress if mission.planned else -1.0)

    def pause(self) -> None:
        if self._mission:
            self._mission.pause()

    def finish(self, context: Context) -> None:
        if self._mission:
            self._mission.advance(context, math.inf)
        self.drop()

    def drop(self) -> None:
        self._leave_mission()
        self._request = None

    def _is_misplaced(self, context: Context) -> bool:
        """PX4's places are where its estimate now has them, as they are when it flies itself."""
        then, now, goal = self._placed_in, context.frame, self._flight.goal.tolist()
        return now is not then and math.dist(then.to_px4(goal), now.to_px4(goal)) > FRAME_MOVED

    def _join(self, context: Context, mission: MissionExecutor) -> None:
        self._fly_by(context, mission.approach)
        self._leave_mission()
        self._mission = mission

    def _leave_mission(self) -> None:
        self.pause()
        self._mission = None

    def _fly_by(self, context: Context, request: Goto | Home | FlyTrajectory | Return) -> None:
        flight, frame, config = self._flight, context.frame, context.config
        relative = isinstance(request, Goto) and request.relative
        goal_moved = isinstance(request, Goto) and (
            relative or math.dist(frame.from_px4(request.position), flight.goal) < SAME_GOAL
        )
        start = flight.start_point(context.state, context.time, goal_moved, relative)
        if isinstance(request, Home | Return):
            beyond = frame.from_px4(_px4s_home(context)) if isinstance(request, Return) else None
            ground = context.bounds_shift[2]
            flight.follow(
                way_home(config, request.speed, start, self._breadcrumbs, ground, beyond), aim="home"
            )
        else:
            legs = legs_for(config, request, start, frame, context.reports.ground)
            end = frame.to_px4(legs[-1].nodes[-1, 1:4].tolist())
            check_fence(context.validator.fence, end)
            flight.follow(*legs, aim="goal" if isinstance(request, Goto) else "path")
            if isinstance(request, Goto):
                request = request.model_copy(update={"position": end, "relative": False})
        self._request, self._placed_in = request, frame


def _px4s_home(context: Context) -> Vector:
    if (home := context.reports.home) is None:
        raise RefusedError("PX4 has no home")
    above = (*home[:2], home[2] + lowest_height(context.config))
    check_goal(context.config, above, home[2], above[2])
    check_fence(context.validator.fence, above)
    return home
