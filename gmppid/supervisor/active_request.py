"""The request that is being flown, turned into the legs of a flight."""

import math
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

from gmppid.autopilot.interface import FlightFrame
from gmppid.errors import Code, Reason, RefusedError
from gmppid.geometry import Vector, heading_of
from gmppid.mission.executor import MissionExecutor, first_stage
from gmppid.mission.validation import FilePlan
from gmppid.navigation.breadcrumbs import SPACING
from gmppid.navigation.completion import CompletionMeter
from gmppid.navigation.terrain_following import GroundShares
from gmppid.supervisor.context import Context, Services
from gmppid.supervisor.events import Event
from gmppid.supervisor.flight import Flight
from gmppid.supervisor.requests import (
    FlightRequest,
    FlyTrajectory,
    Goto,
    Home,
    Mission,
    Reposition,
    Return,
    check_fence,
    check_goal,
    legs_for,
    lowest_height,
    path_along,
    way_home,
)
from gmppid.supervisor.stopover import Onward
from gmppid.supervisor.terrain import AboveGround
from gmppid.trajectory.moves import MotionLimits, check_cruise
from gmppid.trajectory.trajectory import Reference, Trajectory

FIRST_STRETCH = 30.0  # s of the way home that are planned within the tick
SAME_GOAL = 1.0  # m
FRAME_MOVED = 0.5  # m by which estimator resets may shift a mission or a Return before it is planned anew

NO_GROUND = Event("note", "terrain", "it sees no ground, and holds its height")

Move = Goto | Home | Return | FlyTrajectory


class ActiveRequest:
    """Whatever raises RefusedError has changed nothing."""

    def __init__(self, services: Services, flight: Flight) -> None:
        self._services, self._flight = services, flight
        self._move: Move | None = None  # as it could be requested again from elsewhere
        self._mission: MissionExecutor | None = None
        self._file: FilePlan | None = None  # if the mission is one
        self._lacked_ground = False
        self._whole_way: Future[Trajectory] | None = None  # home, of which it has the first stretch
        self._planned_in = FlightFrame()

    @property
    def planning(self) -> bool:
        """The flight has only the first part of it so far."""
        return self._whole_way is not None or (self._mission is not None and not self._mission.planned)

    @property
    def lands(self) -> bool:
        if self._mission:
            return self._mission.lands
        return isinstance(self._move, Home | Return | FlyTrajectory) and self._move.land

    @property
    def is_mission(self) -> bool:
        return self._mission is not None

    @property
    def onward(self) -> Onward | None:
        """What follows its landing."""
        mission = self._mission
        if mission is None or (stop := mission.plan.stops.get(mission.end)) is None:
            return None
        command = "fly" if self._file else "mission"
        rest = Mission(None, command, mission.end, self._file, mission.speed, self._flight.meter)
        return Onward(stop, mission.plan.site, rest, self._flight.fence)

    @property
    def leads_home(self) -> bool:
        return isinstance(self._move, Home | Return)

    def take(self, context: Context, request: FlightRequest) -> None:
        flight = self._flight
        if not isinstance(request, Mission):
            self._plan_legs(context, request)
            self._leave_mission()
            flight.meter = CompletionMeter(request.trajectory) if isinstance(request, FlyTrajectory) else None
            return
        mission, stage, file = self._mission, request.stage, request.file
        goes_on = mission and not (self._file or mission.outdated or mission.redirected)
        if mission and goes_on and request.item is None and stage is None:
            stage = mission.stage  # which keeps the count of its jumps
        if file:
            context = context._replace(fence=self._services.validator.fence_with(file.fence))
        joined = self._join_mission(
            context, request.speed if file else context.gcs_speed, file, stage, request.item
        )
        flight.fence, flight.meter = file.fence if file else flight.fence, request.meter or CompletionMeter()
        later = [one.position for _, one in joined.plan.stages[joined.end - 1 :] if one]
        flight.meter.later = [context.frame.from_autopilot(position) for position in later]

    def change_speed(self, context: Context, speed: float) -> None:
        move = self._move
        if self._mission:
            self._check_unchanged()
            self._join_mission(context, speed, self._file, self._mission.stage)
        elif isinstance(move, FlyTrajectory):
            raise RefusedError(Reason(Code.BUSY, "a file sets its own speed"))
        elif isinstance(move, Return):
            self._plan_legs(context, replace(move, speed=speed))
        elif move:
            self._plan_legs(context, move.model_copy(update={"speed": speed}))

    def check_resumable(self) -> None:
        if self._mission and not self._file:
            self._check_unchanged()
            self._services.validator.plan()  # raises if a new fence forbids it

    def update(self, context: Context) -> tuple[Event, ...]:
        """Every tick. Raises if a mission or a Return cannot go on."""
        mission = self._mission
        if self._flight.halted:
            return ()
        if self._whole_way and self._whole_way.done():
            whole_way, self._whole_way = self._whole_way, None
            self._flight.extend(whole_way.result())
        if isinstance(self._move, Return | Reposition) and self._frame_has_moved(context):
            self._plan_legs(context, self._move)
        return self._ground_events() + (self._update_mission(context, mission) if mission else ())

    def _ground_events(self) -> tuple[Event, ...]:
        lacked, self._lacked_ground = self._lacked_ground, self._flight.terrain.lacks_ground
        return (NO_GROUND,) if self._lacked_ground and not lacked else ()

    def _update_mission(self, context: Context, mission: MissionExecutor) -> tuple[Event, ...]:
        self._check_unchanged()
        if mission.redirected:
            mission = self._join_mission(context, context.gcs_speed, None)
        elif self._frame_has_moved(context):
            mission = self._join_mission(context, mission.speed, self._file, mission.stage)
        heading = heading_of(context.state.values[6:10]) - context.frame.yaw
        if timetable := mission.take_timetable(context.position, heading, self._services.executor):
            placed = timetable.trajectory.moved(context.frame.offset, context.frame.yaw)
            times, shares = timetable.above_ground.T
            level = mission.plan.site.home[2] + context.frame.offset[2]
            above = GroundShares(level, times, shares) if shares.any() else None
            self._plan_legs(
                context, FlyTrajectory(placed, mission.lands, speed=mission.first.speed, above_ground=above)
            )
        progress = self._flight.last_legs_progress if mission.planned else -1.0
        notes = mission.advance(context.position, progress)
        return tuple(Event("note", note.name, note.text) for note in notes)

    def pause(self) -> None:
        if self._mission:
            self._mission.pause()

    def finish(self, context: Context) -> None:
        if self._mission:
            self._mission.advance(context.position, math.inf)
        self.drop()

    def drop(self) -> None:
        self._leave_mission()
        self._move = self._whole_way = None

    def _check_unchanged(self) -> None:
        if self._mission and self._mission.outdated:
            raise RefusedError(Reason(Code.MISSION_CHANGED, "the mission has changed"))

    def _frame_has_moved(self, context: Context) -> bool:
        """The autopilot's goals are where its estimate now has them, as they are when it flies itself."""
        then, now, goal = self._planned_in, context.frame, self._flight.goal.tolist()
        return now is not then and now.distance_from(then, goal) > FRAME_MOVED

    def _join_mission(
        self,
        context: Context,
        speed: float | None,
        file: FilePlan | None,
        stage: int | None = None,
        item: int | None = None,
    ) -> MissionExecutor:
        """From that stage of its plan, or that item, or else the autopilot's current one."""
        autopilot, plan = self._services.autopilot, file.plan if file else self._services.validator.plan()
        if stage is None:
            stage = first_stage(plan, (autopilot.missions.current or 0) if item is None else item)
        mission = MissionExecutor(context.config, autopilot, plan, stage, speed, context.now, stored=not file)
        mission.stay_under(max(context.position[2], plan.site.home[2] + lowest_height(context.config)))
        if self._mission and self._mission.plan is plan and self._mission.stage == stage:
            mission.count_wait(self._mission.waited)
        first = mission.first
        x, y, z = first.position
        position = (x, y, z - plan.site.home[2] * first.above_ground)
        self._plan_legs(context, Goto(position=position, speed=first.speed, above_ground=first.above_ground))
        self._leave_mission()
        self._mission, self._file = mission, file
        return mission

    def _leave_mission(self) -> None:
        self.pause()
        self._mission = self._file = None

    def _plan_legs(self, context: Context, move: Move) -> None:
        flight, frame, config = self._flight, context.frame, context.config
        relative = isinstance(move, Goto) and move.relative
        axes = 2 if isinstance(move, Goto) and move.above_ground else 3
        goal_moved = isinstance(move, Goto) and (
            relative or math.dist(frame.from_autopilot(move.position)[:axes], flight.goal[:axes]) < SAME_GOAL
        )
        start = flight.start_point(context.state, context.time, goal_moved, relative)
        options: dict[str, Any] = {"began": context.time} | ({"speed": move.speed} if move.speed else {})
        options |= {"blind": True} if isinstance(move, Goto) and move.blind else {}
        if isinstance(move, Home | Return):
            flight.follow(self._first_stretch_home(context, move, start), aim="home", **options)
        else:
            above = self._above_ground(context, move, start)
            start = above.written(start) if above else start
            legs = legs_for(config, move, start, frame, context.vehicle.ground, context.coverage)
            end = frame.to_autopilot(legs[-1].end.tolist())
            check_fence(context.fence, end)
            flight.follow(*legs, aim="goal" if isinstance(move, Goto) else "path", above=above, **options)
            self._whole_way = None
            if isinstance(move, Goto):
                position = (*end[:2], move.position[2]) if above else end
                move = move.model_copy(update={"position": position, "relative": False})
        self._move, self._planned_in = move, frame

    def _above_ground(
        self, context: Context, move: Goto | FlyTrajectory, start: Reference
    ) -> AboveGround | None:
        if not move.above_ground:
            return None
        if isinstance(move, Goto):
            level = (context.vehicle.ground or 0.0) + context.frame.offset[2]
            return self._flight.terrain.above(GroundShares(level), start, move.position[2])
        height = float(move.trajectory.start[2]) - move.above_ground.level
        return self._flight.terrain.above(move.above_ground, start, height)

    def _first_stretch_home(self, context: Context, move: Home | Return, start: Reference) -> Trajectory:
        """A landing is where the vehicle took off, even if the daemon was given it elsewhere."""
        config, flight, home = context.config, self._flight, context.vehicle.home
        goes_on = isinstance(move, Return) or (move.land and not flight.from_ground)
        beyond = context.frame.from_autopilot(_checked_home(context, home)) if goes_on and home else None
        limits = MotionLimits.of(config, move.speed, coverage=context.coverage)
        check_cruise(config, limits.speed)
        points = way_home(config, start, flight.breadcrumbs, context.bounds_shift[2], beyond)
        first = points[: max(round(FIRST_STRETCH * limits.speed / SPACING), 100)]
        path, self._whole_way = path_along(first, start, limits), None
        if len(first) < len(points):
            self._whole_way = self._services.executor.submit(path_along, points, start, limits)
        return path


def _checked_home(context: Context, home: Vector) -> Vector:
    above = (*home[:2], home[2] + lowest_height(context.config))
    check_goal(context.config, above, home[2], above[2])
    check_fence(context.fence, above)
    return home
