"""One flight of a mission: which item has come up, and keeping PX4 and the payload in step."""

import math
from collections import deque
from concurrent.futures import Executor, Future
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gmppid.config.schema import Config
from gmppid.errors import Code, Reason, RefusedError
from gmppid.geometry import Vector
from gmppid.mission.host import MissionHost
from gmppid.mission.plan import MissionPlan
from gmppid.state import Array
from gmppid.trajectory.limits import fitting_slowdown
from gmppid.trajectory.moves import MotionLimits
from gmppid.trajectory.trajectory import Trajectory
from gmppid.trajectory.waypoints import Waypoint, timed_through

NO_BEARING = 0.5  # m from a waypoint
REACHED = 2.0  # m from a waypoint, beyond its rounded corner


class Timetable(NamedTuple):
    trajectory: Trajectory
    departures: deque[float]
    above_ground: Array  # rows of a time, and 1 if the height then counts from the ground, else 0


class Note(NamedTuple):
    name: str
    text: str


class MissionExecutor:
    """The vehicle makes for the `first` waypoint at once, while the rest is planned outside the tick.
    It ends at the next landing. Positions are in the autopilot's frame."""

    def __init__(
        self,
        config: Config,
        host: MissionHost,
        plan: MissionPlan,
        stage: int,
        speed: float | None,
        now: float,
        stored: bool,
    ) -> None:
        """The plan is the one that is `stored` in the autopilot, or else a file's."""
        self._config, self._host, self._stored = config, host, stored
        self.end = min((after for after in plan.stops if after > stage), default=len(plan.stages))
        self.plan, self.stage, self.speed = plan, stage, speed
        self._nearest = math.inf  # that it has come to the waypoint ahead
        self._waypoints = [
            waypoint.at_speed(speed) for _, waypoint in plan.stages[stage : self.end] if waypoint
        ]
        self._planning: Future[Timetable] | None = None
        self._departures: deque[float] | None = None
        self._told, self._begun = host.missions.current, now
        self.waited = 0.0  # s of the wait at the waypoint ahead
        self._paused = True
        self._refusals: set[int] = set()

    @property
    def first(self) -> Waypoint:
        return self._waypoints[0]

    @property
    def planned(self) -> bool:
        return self._departures is not None

    @property
    def lands(self) -> bool:
        return self.plan.lands or self.end in self.plan.stops

    @property
    def item(self) -> int:
        """The index of the one that it is flying to, or the last."""
        stages = self.plan.stages
        return stages[self.stage].item if self.stage < len(stages) else len(self.plan.items) - 1

    @property
    def outdated(self) -> bool:
        return self._stored and self._host.missions.mission is not self.plan.items

    @property
    def redirected(self) -> bool:
        """Whether someone else has set the autopilot's current item."""
        return self._stored and self._host.missions.current != self._told

    def stay_under(self, z: float) -> None:
        """Joined at its landing, it does not climb back to the height of the last waypoint."""
        if self.lands and len(self._waypoints) == 1 and not self.first.above_ground:
            x, y, planned = self.first.position
            self._waypoints[0] = replace(self.first, position=(x, y, min(planned, z)))

    def count_wait(self, seconds: float) -> None:
        """That it has waited at the first waypoint already."""
        self._waypoints[0] = replace(self.first, hold=max(self.first.hold - seconds, 0.0))
        self.waited = seconds

    def take_timetable(self, position: Vector, heading: float, executor: Executor) -> Timetable | None:
        """Once, when it has been planned. Raises if it cannot be."""
        if self._planning is None:
            first = self.first
            if first.heading is None:
                bearing = math.atan2(first.position[1] - position[1], first.position[0] - position[0])
                there = math.dist(first.position[:2], position[:2]) < NO_BEARING
                self._waypoints[0] = replace(first, heading=heading if there else bearing)
            self._planning = executor.submit(_timetable, self._config, self._waypoints)
        if self.planned or not self._planning.done():
            return None
        timetable = self._planning.result()
        self._departures = timetable.departures
        return timetable

    def advance(self, position: Vector, progress: float) -> list[Note]:
        """`progress` is along the trajectory: negative before it, and infinite once it has arrived."""
        plan, payload, notes = self.plan, self._host.payload, []
        if self._paused:
            self._paused = False
            earlier = (plan.items[index] for index, waypoint in plan.stages[: self.stage] if waypoint is None)
            payload.restore(earlier, plan.site)
        while self.stage < self.end:
            (index, waypoint), missed = plan.stages[self.stage], False
            if waypoint is None:
                payload.carry_out(plan.items[index], plan.site)
            else:
                flown_to = self.first if len(self._waypoints) == 1 else waypoint
                axes = 2 if waypoint.above_ground else 3
                self._nearest = min(self._nearest, math.dist(position[:axes], flown_to.position[:axes]))
                departures = self._departures
                if not departures or progress < (departures[0] if len(departures) > 1 else math.inf):
                    if departures and progress >= 0:
                        self.waited = max(waypoint.hold - (departures[0] - progress), self.waited)
                    break
                self.waited = 0.0
                departures.popleft()
                missed = self._nearest > REACHED + self._config.mission.corner_radius
                self._nearest = math.inf
            self.stage += 1
            if (over := self.stage == len(plan.stages)) or self.item != index:
                if missed:
                    notes.append(Note("missed", f"item {index + 1} was out of reach"))
                    self._host.say(f"Missed item {index + 1}")
                elif self._stored:
                    self._host.missions.tell_reached(self.item if over else index)
        if self._stored:
            self._told = self.item
            self._host.missions.set_current(self.item)
        return notes + self._new_refusals()

    def pause(self) -> None:
        if not self._paused:
            self._host.pause_payload()
        self._paused = True

    def _new_refusals(self) -> list[Note]:
        refused = self._host.refused_payload_commands(self._begun)
        new, self._refusals = refused - self._refusals, refused
        return [Note("payload", f"PX4 refused command {command}") for command in sorted(new)]


def first_stage(plan: MissionPlan, item: int) -> int:
    """For a mission joined at that item: its own waypoint, or past the last waypoint, that one."""
    stages = plan.stages
    if item not in plan.entries:
        raise RefusedError(Reason(Code.BAD_MISSION, f"the mission never comes to item {item + 1}"))
    last_waypoint = max(at for at, stage in enumerate(stages) if stage.waypoint)
    entry = min(plan.entries[item], last_waypoint)
    while entry < last_waypoint and stages[entry + 1].item == stages[entry].item == item:
        entry += 1
    return entry


def _timetable(config: Config, waypoints: list[Waypoint]) -> Timetable:
    trajectory, departures = timed_through(waypoints, MotionLimits.of(config))
    factor = fitting_slowdown(trajectory, config.vehicle)
    above_ground = [
        (factor * (time - before), waypoint.above_ground)
        for time, waypoint in zip(departures, waypoints)
        for before in (waypoint.hold, 0.0)
    ]
    return Timetable(
        trajectory.slowed(factor), deque(time * factor for time in departures), np.array(above_ground)
    )
