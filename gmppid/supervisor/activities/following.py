"""Following a route under the controller, halting on it, and hovering at its end."""

import math

from gmppid.errors import NotYetError, RefusedError
from gmppid.px4.odometry import MOVING
from gmppid.supervisor.activities.base import Activity, Ending, Step
from gmppid.supervisor.health import FlightHealth
from gmppid.supervisor.news import NewsOfTheWay
from gmppid.supervisor.orders import Goto, Home, Route, legs_for, way_home
from gmppid.supervisor.phases import DONE, Outcome, Phase
from gmppid.supervisor.pilot import Climb, Pilot
from gmppid.supervisor.situation import Situation
from gmppid.supervisor.trail import Trail
from gmppid.trajectory.trajectory import Trajectory

SAME_GOAL = 1.0  # m
STOP_WITHIN = 6.0  # s of braking before it hands over however it moves


class Following(Activity):
    """It begins by braking to a hover."""

    pilot: Pilot

    def __init__(self, situation: Situation, cause: str) -> None:
        super().__init__(cause)
        self.pilot = Pilot(situation.controller, situation.state)
        self.health = FlightHealth(situation.config, situation.controller)
        self.phase, self._since = Phase.BRAKING, situation.now
        self.lands = False  # once it is at rest
        self._news, self._trail = NewsOfTheWay(), Trail(situation.state.values[:3])

    def take_off(self, leg: Trajectory, climb: Climb | None) -> None:
        self.pilot.follow(leg, climb=climb)
        self.phase = Phase.TAKEOFF

    def follow(self, situation: Situation, order: Goto | Home | Route) -> None:
        self._check_fit_to_fly(situation)
        pilot, frame = self.pilot, situation.frame
        relative = isinstance(order, Goto) and order.relative
        goal_moved = isinstance(order, Goto) and (
            relative or math.dist(frame.from_px4(order.position), pilot.goal) < SAME_GOAL
        )
        start = pilot.start_point(situation.state, situation.time, goal_moved, relative)
        if isinstance(order, Home):
            ground = situation.bounds_shift[2]
            pilot.follow(way_home(situation.config, order, start, self._trail, ground), aim="home")
        else:
            legs = legs_for(situation.config, order, start, frame, situation.reports.ground)
            pilot.follow(*legs, aim="goal" if isinstance(order, Goto) else "path")
        self._set_out(situation, order.command, not isinstance(order, Goto) and order.land)

    def resume(self, situation: Situation) -> None:
        self._check_fit_to_fly(situation)
        if situation.controller.failure or not self.pilot.can_resume:
            raise RefusedError("there is no halted flight to resume")
        self.pilot.resume()
        self._set_out(situation, "resume", lands=False)

    def halt(self, situation: Situation, cause: str, lands: bool = False) -> None:
        self.pilot.halt()
        self.health.course_changed(situation.time)
        self.lands = lands
        self._enter(situation, Phase.BRAKING, cause)

    def stay_aloft(self) -> None:
        self.lands = False

    def faults(self, situation: Situation) -> dict[str, str]:
        return self.health.faults(situation, self.pilot, hovering=self.phase == Phase.HOVERING)

    def tick(self, situation: Situation) -> Step:
        pilot, state, time = self.pilot, situation.state, situation.time
        if "heading_reset" in situation.watchdog.active and state.speed < MOVING:
            pilot.stop_here(state)  # so slow, nothing tells whether the route's axes turned too
        decision = pilot.step(state, time, situation.bounds_shift)
        self.health.sent(time, decision.command)
        if self.phase == Phase.TAKEOFF:
            self._trail.move_home((*pilot.goal[:2], state.values[2]))
        self._trail.add(state.values[:3])
        step = Step(decision.command, decision, events=self._news.since_last(situation, self.phase))
        shortfall = pilot.overhead(state) if self.phase == Phase.TAKEOFF else None
        if self.phase != Phase.HOVERING and (shortfall := shortfall or pilot.shortfall(state, time)):
            self.halt(situation, shortfall)
            return step._replace(outcome=Outcome(shortfall))
        if pilot.settled(state, time):
            self._enter(situation, Phase.HOVERING, self.cause if pilot.halted else "arrived")
            pilot.end_here(state)
        overdue = self.phase == Phase.BRAKING and situation.now - self._since > STOP_WITHIN
        if self.phase != Phase.HOVERING and not overdue:
            return step
        if self.lands or situation.stopping:
            return step._replace(ending=Ending.AT_REST, cause="landing" if self.lands else "stopping")
        return step._replace(outcome=DONE)

    def _check_fit_to_fly(self, situation: Situation) -> None:
        if self.pilot.climb is not None:
            raise NotYetError("the vehicle is still taking off")
        faults = [fault for fault in situation.watchdog.obstacles() if not fault.startswith("solver_failed")]
        if faults:
            raise RefusedError(f"not while {faults[0]}")

    def _set_out(self, situation: Situation, command: str, lands: bool) -> None:
        self.lands = lands
        situation.controller.try_again()
        self.health.course_changed(situation.time)
        self._enter(situation, Phase.FLYING, f"{command} requested")

    def _enter(self, situation: Situation, phase: Phase, cause: str) -> None:
        if phase != self.phase:
            self.phase, self.cause, self._since = phase, cause, situation.now
