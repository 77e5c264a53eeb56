"""What a flight has been ordered to do, as legs for its pilot."""

import math
from dataclasses import replace

from gmppid.errors import RefusedError
from gmppid.geometry import Vector
from gmppid.px4.odometry import FlightFrame
from gmppid.supervisor.mission_run import MissionRun
from gmppid.supervisor.orders import (
    Flight,
    Goto,
    Home,
    Mission,
    Return,
    Route,
    check_fence,
    check_goal,
    legs_for,
    lowest_height,
    way_home,
)
from gmppid.supervisor.pilot import Pilot
from gmppid.supervisor.situation import Situation
from gmppid.supervisor.trail import Trail
from gmppid.supervisor.watchdog import Event

SAME_GOAL = 1.0  # m
FRAME_MOVED = 0.5  # m by which PX4's resets may shift an errand before it is placed anew


class Assignment:
    """Whatever raises RefusedError has changed nothing."""

    def __init__(self, pilot: Pilot, trail: Trail) -> None:
        self._pilot, self._trail = pilot, trail
        self._order: Goto | Home | Return | Route | None = None  # as it could be given again from elsewhere
        self._mission: MissionRun | None = None
        self._placed_in = FlightFrame()

    @property
    def planning(self) -> bool:
        """The pilot has only the first part of it so far."""
        return self._mission is not None and not self._mission.planned

    @property
    def errand_lands(self) -> bool:
        if self._mission:
            return self._mission.itinerary.lands
        return isinstance(self._order, Return) and self._order.land

    def take(self, situation: Situation, order: Flight) -> None:
        if isinstance(order, Mission):
            run = self._mission
            goes_on = run and order.item is None and not (run.outdated or run.redirected)
            stage = run.stage if run and goes_on else None  # which keeps the count of its jumps
            self._join(situation, MissionRun(situation, situation.errand_speed, stage, order.item))
        else:
            self._fly_by(situation, order)
            self._leave_mission()

    def change_speed(self, situation: Situation, speed: float) -> None:
        order = self._order
        if self._mission:
            self.check_unchanged()
            self._join(situation, MissionRun(situation, speed, self._mission.stage))
        elif isinstance(order, Route):
            raise RefusedError("a file sets its own speed")
        elif isinstance(order, Return):
            self._fly_by(situation, replace(order, speed=speed))
        elif order:
            self._fly_by(situation, order.model_copy(update={"speed": speed}))

    def check_unchanged(self) -> None:
        if self._mission and self._mission.outdated:
            raise RefusedError("the mission has changed")

    def check_resumable(self, situation: Situation) -> None:
        if self._mission:
            self.check_unchanged()
            situation.briefing.itinerary()  # raises if a new fence forbids it

    def keep_up(self, situation: Situation) -> tuple[Event, ...]:
        """Every tick. Raises if an errand cannot go on."""
        mission = self._mission
        if self._pilot.halted:
            return ()
        if isinstance(self._order, Return) and self._is_misplaced(situation):
            self._fly_by(situation, self._order)
        if mission is None:
            return ()
        self.check_unchanged()
        if mission.redirected:
            self._join(situation, mission := MissionRun(situation, situation.errand_speed))
        elif self._is_misplaced(situation):
            self._join(situation, mission := MissionRun(situation, mission.speed, mission.stage))
        if route := mission.route(situation):
            self._fly_by(situation, route)
        return mission.advance(situation, self._pilot.last_legs_progress if mission.planned else -1.0)

    def pause(self) -> None:
        if self._mission:
            self._mission.pause()

    def finish(self, situation: Situation) -> None:
        if self._mission:
            self._mission.advance(situation, math.inf)
        self.drop()

    def drop(self) -> None:
        self._leave_mission()
        self._order = None

    def _is_misplaced(self, situation: Situation) -> bool:
        """PX4's places are where its estimate now has them, as they are when it flies itself."""
        then, now, goal = self._placed_in, situation.frame, self._pilot.goal.tolist()
        return now is not then and math.dist(then.to_px4(goal), now.to_px4(goal)) > FRAME_MOVED

    def _join(self, situation: Situation, mission: MissionRun) -> None:
        self._fly_by(situation, mission.approach)
        self._leave_mission()
        self._mission = mission

    def _leave_mission(self) -> None:
        self.pause()
        self._mission = None

    def _fly_by(self, situation: Situation, order: Goto | Home | Route | Return) -> None:
        pilot, frame, config = self._pilot, situation.frame, situation.config
        relative = isinstance(order, Goto) and order.relative
        goal_moved = isinstance(order, Goto) and (
            relative or math.dist(frame.from_px4(order.position), pilot.goal) < SAME_GOAL
        )
        start = pilot.start_point(situation.state, situation.time, goal_moved, relative)
        if isinstance(order, Home | Return):
            beyond = frame.from_px4(_px4s_home(situation)) if isinstance(order, Return) else None
            ground = situation.bounds_shift[2]
            pilot.follow(way_home(config, order.speed, start, self._trail, ground, beyond), aim="home")
        else:
            legs = legs_for(config, order, start, frame, situation.reports.ground)
            end = frame.to_px4(legs[-1].nodes[-1, 1:4].tolist())
            check_fence(situation.briefing.fence, end)
            pilot.follow(*legs, aim="goal" if isinstance(order, Goto) else "path")
            if isinstance(order, Goto):
                order = order.model_copy(update={"position": end, "relative": False})
        self._order, self._placed_in = order, frame


def _px4s_home(situation: Situation) -> Vector:
    if (home := situation.reports.home) is None:
        raise RefusedError("PX4 has no home")
    above = (*home[:2], home[2] + lowest_height(situation.config))
    check_goal(situation.config, above, home[2], above[2])
    check_fence(situation.briefing.fence, above)
    return home
