"""Holds a sortie to the promises, tick by tick, by what really happened."""

import math
from collections.abc import Sequence

import numpy as np

from gmppid.autopilot.px4.modes import Mode
from gmppid.bench.sorties.rule import RuleCheck
from gmppid.bench.sorties.ways import off_the_line
from gmppid.faults import FAULTS_BY_KEY, Fault, Response
from gmppid.sim.lockstep import Lockstep
from gmppid.sim.scenes.scene import CONTACT, GROUND_CONTACT
from gmppid.supervisor.phases import IN_CONTROL, Phase, RequestStatus, Shortfall
from gmppid.supervisor.requests import FlyTrajectory, Goto, Home, Request
from gmppid.trajectory.limits import bounds_problem

DONE_WITHIN, HOVER_WITHIN, BOUNDS_WITHIN = 0.5, 0.5, 0.3  # m
CLAIM_WITHIN = 0.1  # m, of the distance at which it says that it gave up
SOFT_LANDING = 1.5  # m/s
ON_THE_WAY_UP = (Phase.ARMING, Phase.TAKEOFF)
SWERVE = 0.5  # m; a goto's own path leaves its line as it turns toward the goal


class SortieEnded(Exception):
    """`kind` names the broken promise."""

    def __init__(self, kind: str, detail: str) -> None:
        super().__init__(f"{kind}: {detail}")
        self.kind, self.detail = kind, detail


class Judge:
    """Goals, bounds and hovers are in PX4's frame, so they are judged by its estimate."""

    def __init__(self, rig: Lockstep) -> None:
        self._rig, self._began = rig, rig.now
        self.rule = RuleCheck(rig)
        self.clearance = math.inf
        self.arrived = self.gave_up = 0
        self._task: RequestStatus | None = None
        self._goal: list[float] | None = None
        self.home: list[float] | None = list(self._here)
        self._line: tuple[Sequence[float], Sequence[float]] | None = None  # of a goto
        self._hover: tuple[float, ...] | None = None
        self._events = len(rig.events)
        self._under_the_floor = self._in_control = False
        self._free_for = 0.0  # m that it can move before it could touch anything
        self._last = list(rig.px4.vehicle.position)

    @property
    def _here(self) -> tuple[float, ...]:
        return self._rig.supervisor.context.state.values[:3]

    def asked(self, order: Request, task: RequestStatus) -> None:
        if isinstance(order, Goto | FlyTrajectory):
            frame = self._rig.supervisor.context.frame
            self._goal = list(
                frame.from_autopilot(order.position)
                if isinstance(order, Goto)
                else order.trajectory.nodes[-1, 1:4]
            )
        if isinstance(order, Home):
            self._goal = None if order.land else self.home
        self._line = (self._here, order.position) if isinstance(order, Goto) else self._line
        self._line = self._line if order.command in ("goto", "hold", "resume") else None
        self._task = None if order.command == "hold" else task

    def watch(self) -> None:
        """Raises SortieEnded."""
        supervisor = self._rig.supervisor
        flying, here = supervisor.phase in IN_CONTROL, self._here
        self.rule.note(flying, supervisor.phase == Phase.TAKEOFF)
        self._watch_contact()
        self._watch_faults()
        self._in_control = flying
        self._watch_outcome(here)
        if not flying:
            self._goal = self._hover = self._line = self.home = None
            return
        self.home, vehicle = self.home or list(here), supervisor.context.vehicle
        if supervisor.request_status.command in ("return", "land"):
            self._line = None
        if (
            self._line
            and off_the_line(np.array(here), *self._line) > self._rig.config.controller.max_detour + SWERVE
        ):
            raise self._ended("bounds", "it strayed beyond controller.max_detour")
        # A takeoff and a landing go under the floor, and a landing that fails may leave it there.
        position, safety = np.array([vehicle.position]), self._rig.config.safety
        floor = safety.bounds[0][2] + (vehicle.ground or 0.0)
        exempt = supervisor.phase == Phase.TAKEOFF or supervisor.mapper.surveys
        self._under_the_floor = exempt or (self._under_the_floor and position[0, 2] < floor)
        position[0, 2] = max(position[0, 2], floor) if self._under_the_floor else position[0, 2]
        if problem := bounds_problem(position, safety, BOUNDS_WITHIN, vehicle.ground):
            raise self._ended("bounds", problem.text)
        self._hover = (self._hover or here) if supervisor.phase == Phase.HOVERING else None
        if self._hover and math.dist(self._hover, here) > HOVER_WITHIN:
            raise self._ended("hover", f"it moved {math.dist(self._hover, here):.2f} m")

    def _watch_contact(self) -> None:
        place = self._rig.px4.vehicle.position
        self._free_for -= math.dist(place, self._last)
        self._last = list(place)
        if self._free_for <= 0:
            clearance = float(self._rig.scene.clearance(place)[0])
            self.clearance, self._free_for = min(self.clearance, clearance), clearance - self.clearance - 0.01
            self._free_for = max(self._free_for, 0.0)
        rig = self._rig
        may_touch_down = rig.supervisor.phase in ON_THE_WAY_UP or rig.px4.commander.mode == Mode.LAND
        touches_down = place[2] < GROUND_CONTACT and rig.px4.commander.armed
        kinds = {
            "an obstacle": self.clearance < CONTACT,
            "the ground": (touches_down and not may_touch_down)
            or rig.px4.vehicle.hardest_landing > SOFT_LANDING,
            "water": touches_down
            and rig.px4.commander.mode == Mode.LAND
            and rig.conditions.is_water(*place[:2]),
        }
        if touched := [kind for kind in kinds if kinds[kind]]:
            speed = max(math.hypot(*rig.px4.vehicle.velocity), rig.px4.vehicle.hardest_landing)
            raise self._ended(
                "contact", "{} at ({:.1f}, {:.1f}, {:.1f}), at {:.1f} m/s".format(touched[0], *place, speed)
            )

    def scene_changes(self) -> None:
        """Call it just before."""
        if breach := self.rule.breach():
            raise SortieEnded("rule", breach)
        self.rule.start_afresh()
        self._free_for = 0.0

    def _watch_faults(self) -> None:
        events, self._events = self._rig.events[self._events :], len(self._rig.events)
        if self._rig.px4.commander.forced:
            raise self._ended("failsafe", self._rig.autopilot.status.failsafe_cause or "PX4 took the vehicle")
        # The sortie itself has silenced a sensor: a halt is then right, and the flight goes on.
        silenced = any(one.outage[0] <= self._rig.now < one.outage[1] for one in self._rig.sensors.values())
        for event in events if self._in_control else ():
            if event.kind != "fault" or (silenced and event.name == Fault.DEPTH_STALE.key):
                continue
            if Response.NOTE < FAULTS_BY_KEY[event.name].response < Response.YIELD:
                raise self._ended("fault", str(event))

    def _watch_outcome(self, here: tuple[float, ...]) -> None:
        task, goal = self._task, self._goal
        if task is None or goal is None or task.outcome == "running":
            return
        self._task, distance = None, math.dist(here, goal)
        claimed = task.failure.distance if isinstance(task.failure, Shortfall) else None
        if (task.outcome == "done" and distance > DONE_WITHIN) or (
            claimed is not None and abs(claimed - distance) > CLAIM_WITHIN
        ):
            raise self._ended("untrue outcome", f"{task.reason or 'done'}, at {distance:.2f} m")
        self.arrived += task.outcome == "done"
        self.gave_up += claimed is not None

    def _ended(self, kind: str, detail: str) -> SortieEnded:
        return SortieEnded(kind, f"{detail}, after {self._rig.now - self._began:.2f} s")
