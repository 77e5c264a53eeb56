"""The request that is being flown, turned into the legs of a flight."""

import math
from dataclasses import replace

from gmppid.autopilot.interface import FlightFrame
from gmppid.errors import Code, Reason, RefusedError
from gmppid.geometry import Vector
from gmppid.mission.executor import MissionExecutor, first_stage
from gmppid.supervisor.context import Context, Services
from gmppid.supervisor.events import Event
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
    path_home,
)

SAME_GOAL = 1.0  # m
FRAME_MOVED = 0.5  # m by which estimator resets may shift a mission or a Return before it is planned anew

Move = Goto | Home | Return | FlyTrajectory


class ActiveRequest:
    """Whatever raises RefusedError has changed nothing."""

    def __init__(self, services: Services, flight: Flight) -> None:
        self._services, self._flight = services, flight
        self._move: Move | None = None  # as it could be requested again from elsewhere
        self._mission: MissionExecutor | None = None
        self._planned_in = FlightFrame()

    @property
    def planning(self) -> bool:
        """The flight has only the first part of it so far."""
        return self._mission is not None and not self._mission.planned

    @property
    def lands(self) -> bool:
        """Whether it is a mission or a Return that ends in a landing."""
        if self._mission:
            return self._mission.plan.lands
        return isinstance(self._move, Return) and self._move.land

    def take(self, context: Context, request: FlightRequest) -> None:
        if not isinstance(request, Mission):
            self._plan_legs(context, request)
            self._leave_mission()
            return
        mission, stage = self._mission, None
        if mission and request.item is None and not (mission.outdated or mission.redirected):
            stage = mission.stage  # which keeps the count of its jumps
        self._join_mission(context, context.gcs_speed, stage, request.item)

    def change_speed(self, context: Context, speed: float) -> None:
        move = self._move
        if self._mission:
            self._check_unchanged()
            self._join_mission(context, speed, self._mission.stage)
        elif isinstance(move, FlyTrajectory):
            raise RefusedError(Reason(Code.BUSY, "a file sets its own speed"))
        elif isinstance(move, Return):
            self._plan_legs(context, replace(move, speed=speed))
        elif move:
            self._plan_legs(context, move.model_copy(update={"speed": speed}))

    def check_resumable(self) -> None:
        if self._mission:
            self._check_unchanged()
            self._services.validator.plan()  # raises if a new fence forbids it

    def update(self, context: Context) -> tuple[Event, ...]:
        """Every tick. Raises if a mission or a Return cannot go on."""
        mission = self._mission
        if self._flight.halted:
            return ()
        if isinstance(self._move, Return) and self._frame_has_moved(context):
            self._plan_legs(context, self._move)
        if mission is None:
            return ()
        self._check_unchanged()
        if mission.redirected:
            mission = self._join_mission(context, context.gcs_speed)
        elif self._frame_has_moved(context):
            mission = self._join_mission(context, mission.speed, mission.stage)
        if trajectory := mission.take_trajectory(context.position, self._services.executor):
            placed = trajectory.moved(context.frame.offset, context.frame.yaw)
            self._plan_legs(context, FlyTrajectory(placed, mission.plan.lands, speed=mission.first.speed))
        progress = self._flight.last_legs_progress if mission.planned else -1.0
        notes = mission.advance(context.now, context.position, progress)
        return tuple(Event("note", note.name, note.text) for note in notes)

    def pause(self) -> None:
        if self._mission:
            self._mission.pause()

    def finish(self, context: Context) -> None:
        if self._mission:
            self._mission.advance(context.now, context.position, math.inf)
        self.drop()

    def drop(self) -> None:
        self._leave_mission()
        self._move = None

    def _check_unchanged(self) -> None:
        if self._mission and self._mission.outdated:
            raise RefusedError(Reason(Code.MISSION_CHANGED, "the mission has changed"))

    def _frame_has_moved(self, context: Context) -> bool:
        """The autopilot's goals are where its estimate now has them, as they are when it flies itself."""
        then, now, goal = self._planned_in, context.frame, self._flight.goal.tolist()
        return now is not then and now.distance_from(then, goal) > FRAME_MOVED

    def _join_mission(
        self, context: Context, speed: float | None, stage: int | None = None, item: int | None = None
    ) -> MissionExecutor:
        """From that stage of its plan, or that item, or else the autopilot's current one."""
        autopilot, plan = self._services.autopilot, self._services.validator.plan()
        if stage is None:
            stage = first_stage(plan, (autopilot.missions.current or 0) if item is None else item)
        mission = MissionExecutor(context.config, autopilot, plan, stage, speed, context.now)
        self._plan_legs(context, Goto(position=mission.first.position, speed=mission.first.speed))
        self._leave_mission()
        self._mission = mission
        return mission

    def _leave_mission(self) -> None:
        self.pause()
        self._mission = None

    def _plan_legs(self, context: Context, move: Move) -> None:
        flight, frame, config = self._flight, context.frame, context.config
        relative = isinstance(move, Goto) and move.relative
        goal_moved = isinstance(move, Goto) and (
            relative or math.dist(frame.from_autopilot(move.position), flight.goal) < SAME_GOAL
        )
        start = flight.start_point(context.state, context.time, goal_moved, relative)
        if isinstance(move, Home | Return):
            beyond = frame.from_autopilot(_checked_home(context)) if isinstance(move, Return) else None
            ground = context.bounds_shift[2]
            flight.follow(
                path_home(config, move.speed, start, flight.breadcrumbs, ground, beyond), aim="home"
            )
        else:
            legs = legs_for(config, move, start, frame, context.vehicle.ground)
            end = frame.to_autopilot(legs[-1].nodes[-1, 1:4].tolist())
            check_fence(context.fence, end)
            flight.follow(*legs, aim="goal" if isinstance(move, Goto) else "path")
            if isinstance(move, Goto):
                move = move.model_copy(update={"position": end, "relative": False})
        self._move, self._planned_in = move, frame


def _checked_home(context: Context) -> Vector:
    if (home := context.vehicle.home) is None:
        raise RefusedError(Reason(Code.NO_POSITION, "PX4 has no home"))
    above = (*home[:2], home[2] + lowest_height(context.config))
    check_goal(context.config, above, home[2], above[2])
    check_fence(context.fence, above)
    return home
