"""One flight of PX4's mission: which item has come up, and keeping PX4 and the payload in step."""

import math
from collections import deque
from concurrent.futures import Future
from dataclasses import replace
from typing import NamedTuple

from gmppid.autopilot.px4.modes import Mode
from gmppid.config.schema import Config
from gmppid.errors import RefusedError
from gmppid.mission.plan import MissionPlan
from gmppid.supervisor.context import Context
from gmppid.supervisor.failsafe.failsafe import Event
from gmppid.supervisor.requests import FlyTrajectory, Goto
from gmppid.trajectory.limits import fitting_slowdown
from gmppid.trajectory.moves import MotionLimits
from gmppid.trajectory.trajectory import Trajectory
from gmppid.trajectory.waypoints import Waypoint, timed_through

SET_AGAIN_AFTER = 2.5  # s; PX4 tells its item once a second, if not sooner
REACHED = 2.0  # m from a waypoint, beyond its rounded corner


class _Timetable(NamedTuple):
    trajectory: Trajectory
    departures: deque[float]


class MissionExecutor:
    """It makes for the current waypoint at once, while the rest is planned beside the tick."""

    def __init__(
        self, context: Context, speed: float | None, stage: int | None = None, item: int | None = None
    ) -> None:
        """From that stage of the itinerary, or that item, or else PX4's current one."""
        self.plan = plan = context.validator.plan()
        self._autopilot, self.speed = context.autopilot, speed
        item = (self._autopilot.plans.current or 0) if item is None else item
        self.stage = _entry(plan, item) if stage is None else stage
        self._nearest = math.inf  # that it has come to the waypoint ahead
        self._waypoints = [waypoint.at_speed(speed) for _, waypoint in plan.stages[self.stage :] if waypoint]
        self._planning: Future[_Timetable] | None = None
        self._departures: deque[float] | None = None
        self._told: deque[int | None] = deque([self._autopilot.plans.current], maxlen=8)
        self._told_at = self._begun = context.now
        self._paused = True
        self._refusals: set[int] = set()

    @property
    def approach(self) -> Goto:
        return Goto(position=self._waypoints[0].position, speed=self._waypoints[0].speed)

    @property
    def planned(self) -> bool:
        return self._departures is not None

    @property
    def item(self) -> int:
        """The index of the one that it is flying to, or the last."""
        stages = self.plan.stages
        return stages[self.stage].item if self.stage < len(stages) else len(self.plan.items) - 1

    @property
    def outdated(self) -> bool:
        return self._autopilot.plans.mission is not self.plan.items

    @property
    def redirected(self) -> bool:
        """Whether someone else has set PX4's current item."""
        return self._autopilot.plans.current not in self._told

    def route(self, context: Context) -> FlyTrajectory | None:
        """Once, when it is planned. Raises if it cannot be."""
        if self._planning is None:
            (x, y, _), first = context.frame.to_px4(context.state.values[:3]), self._waypoints[0]
            if first.heading is None:
                bearing = math.atan2(first.position[1] - y, first.position[0] - x)
                self._waypoints[0] = replace(first, heading=bearing)
            self._planning = context.executor.submit(_timetable, context.config, self._waypoints)
        if self.planned or not self._planning.done():
            return None
        (trajectory, self._departures), frame = self._planning.result(), context.frame
        return FlyTrajectory(
            trajectory.moved(frame.offset, frame.yaw), self.plan.lands, speed=self.approach.speed
        )

    def advance(self, context: Context, progress: float) -> tuple[Event, ...]:
        """`progress` is along the planned route: negative before it, and infinite once it has arrived."""
        plan, payload, events = self.plan, self._autopilot.payload, []
        here = context.frame.to_px4(context.state.values[:3])
        if self._paused:
            self._paused = False
            earlier = (plan.items[index] for index, at in plan.stages[: self.stage] if at is None)
            payload.restore(earlier, plan.site)
        while self.stage < len(plan.stages):
            (index, waypoint), missed = plan.stages[self.stage], False
            if waypoint is None:
                payload.carry_out(plan.items[index], plan.site)
            else:
                self._nearest = min(self._nearest, math.dist(here, waypoint.position))
                departures = self._departures
                if not departures or progress < (departures[0] if len(departures) > 1 else math.inf):
                    break
                departures.popleft()
                missed = self._nearest > REACHED + context.config.mission.corner_radius
                self._nearest = math.inf
            self.stage += 1
            if (over := self.stage == len(plan.stages)) or self.item != index:
                if missed:
                    events.append(Event("note", "missed", f"item {index + 1} was out of reach"))
                    self._autopilot.say(f"Missed item {index + 1}")
                else:
                    self._autopilot.plans.tell_reached(self.item if over else index)
        self._keep_px4_in_step(context.now)
        return (*events, *self._new_refusals())

    def pause(self) -> None:
        """In Mission mode PX4 takes the pictures again, and must not be stopped."""
        if not self._paused and self._autopilot.reports.mode != Mode.MISSION:
            self._autopilot.payload.pause()
        self._paused = True

    def _keep_px4_in_step(self, now: float) -> None:
        plans, item = self._autopilot.plans, self.item
        if plans.current == item == self._told[-1]:
            self._told.clear()
            self._told.append(item)
        elif item != self._told[-1] or now - self._told_at > SET_AGAIN_AFTER:
            plans.set_current(item)
            self._told.extend([item] * (item != self._told[-1]))
            self._told_at = now

    def _new_refusals(self) -> tuple[Event, ...]:
        refused = self._autopilot.reports.refused
        new = {
            command
            for command in self._autopilot.payload.used
            if refused.get(command, -math.inf) > self._begun
        }
        new, self._refusals = new - self._refusals, new
        return tuple(Event("note", "payload", f"PX4 refused command {command}") for command in sorted(new))


def _entry(plan: MissionPlan, item: int) -> int:
    """Straight for that item's own place; past the last waypoint, for that."""
    stages = plan.stages
    if item not in plan.entries:
        raise RefusedError(f"the mission never comes to item {item + 1}")
    last_waypoint = max(at for at, stage in enumerate(stages) if stage.waypoint)
    entry = min(plan.entries[item], last_waypoint)
    while entry < last_waypoint and stages[entry + 1].item == stages[entry].item == item:
        entry += 1
    return entry


def _timetable(config: Config, waypoints: list[Waypoint]) -> _Timetable:
    trajectory, departures = timed_through(waypoints, MotionLimits.of(config))
    factor = fitting_slowdown(trajectory, config.vehicle)
    return _Timetable(trajectory.slowed(factor), deque(time * factor for time in departures))
