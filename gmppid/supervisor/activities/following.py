"""Following a route under the controller, halting on it, and hovering at its end."""

from gmppid.errors import GmppidError, NotYetError, RefusedError
from gmppid.px4.odometry import MOVING
from gmppid.supervisor.activities.base import Activity, Ending, Step
from gmppid.supervisor.assignment import Assignment
from gmppid.supervisor.health import FlightHealth
from gmppid.supervisor.news import NewsOfTheWay
from gmppid.supervisor.orders import Flight, Goto, Mission
from gmppid.supervisor.phases import DONE, Outcome, Phase
from gmppid.supervisor.pilot import Climb, Pilot
from gmppid.supervisor.situation import Situation
from gmppid.supervisor.sticks import StickWatch, live_sticks
from gmppid.supervisor.trail import Trail
from gmppid.trajectory.moves import check_cruise
from gmppid.trajectory.trajectory import Trajectory

STOP_WITHIN = 6.0  # s of braking before it hands over however it moves


class Following(Activity):
    """It begins by braking to a hover."""

    pilot: Pilot

    def __init__(self, situation: Situation, cause: str, sticks: StickWatch | None = None) -> None:
        super().__init__(cause)
        self.pilot = Pilot(situation.controller, situation.state)
        self.health = FlightHealth(situation.config, situation.controller)
        self.phase, self._since = Phase.BRAKING, situation.now
        self.lands = False  # once it is at rest
        self._news, self._trail = NewsOfTheWay(), Trail(situation.state.values[:3])
        self._sticks = sticks or StickWatch()
        self._assignment = Assignment(self.pilot, self._trail)

    def take_off(self, leg: Trajectory, climb: Climb | None) -> None:
        self.pilot.follow(leg, climb=climb)
        self.phase = Phase.TAKEOFF

    def follow(self, situation: Situation, order: Flight) -> None:
        self._check_fit_to_fly(situation)
        self._assignment.take(situation, order)
        lands = self._assignment.errand_lands if isinstance(order, Goto | Mission) else order.land
        self._set_out(situation, order.command, lands)

    def change_speed(self, situation: Situation, speed: float) -> None:
        """A flight that is halted stays so."""
        check_cruise(situation.config, speed)
        halted = self.pilot.halted
        if self.phase == Phase.FLYING or self.pilot.can_resume:
            self._check_fit_to_fly(situation)
            self._assignment.change_speed(situation, speed)
            self.health.course_changed(situation.time)
        if halted:
            self.pilot.halt()

    def yield_to_sticks(self, situation: Situation) -> None:
        self._assignment.drop()
        self._set_out(situation, "sticks", lands=False)

    def let_go(self, situation: Situation, cause: str, released: bool) -> None:
        """Sticks that were not `released` steer again only once they have been moved."""
        self.pilot.let_go()
        self._sticks = self._sticks if released else StickWatch()
        self._enter(situation, Phase.BRAKING, cause)

    def leave(self) -> None:
        self._assignment.pause()

    def resume(self, situation: Situation) -> None:
        self._check_fit_to_fly(situation)
        if situation.controller.failure or not self.pilot.can_resume:
            raise RefusedError("there is no halted flight to resume")
        self._assignment.check_resumable(situation)
        self.pilot.resume()
        self._set_out(situation, "resume", lands=self._assignment.errand_lands)

    def halt(self, situation: Situation, cause: str, lands: bool = False) -> None:
        self.pilot.halt()
        self.health.course_changed(situation.time)
        self.lands = lands
        self._assignment.pause()
        self._enter(situation, Phase.BRAKING, cause)

    def stay_aloft(self) -> None:
        self.lands = False

    def faults(self, situation: Situation) -> dict[str, str]:
        return self.health.faults(situation, self.pilot, hovering=self.phase == Phase.HOVERING)

    def fly(self, situation: Situation, phase: Phase) -> Step:
        """One step along whatever the pilot has been given."""
        pilot, state, time = self.pilot, situation.state, situation.time
        decision = pilot.step(state, time, situation.bounds_shift)
        self.health.sent(time, decision.command)
        if phase == Phase.TAKEOFF:
            self._trail.move_home((*pilot.goal[:2], state.values[2]))
        self._trail.add(state.values[:3])
        return Step(decision.command, decision, events=self._news.since_last(situation, phase))

    def tick(self, situation: Situation) -> Step:
        pilot, state, time = self.pilot, situation.state, situation.time
        if self._sticks_take_over(situation):
            return Step(ending=Ending.STICKS_MOVED, cause="the pilot moved the sticks")
        if "heading_reset" in situation.watchdog.active and state.speed < MOVING:
            pilot.stop_here(state)  # so slow, nothing tells whether the route's axes turned too
        try:
            events = self._assignment.keep_up(situation)
        except GmppidError as error:
            self.halt(situation, str(error))
            self._assignment.drop()
            pilot.let_go()
            return self.fly(situation, self.phase)._replace(outcome=Outcome(str(error)))
        step = self.fly(situation, self.phase)
        step = step._replace(events=step.events + events)
        if self._assignment.planning and not pilot.halted:
            return step
        shortfall = pilot.overhead(state) if self.phase == Phase.TAKEOFF else None
        if self.phase != Phase.HOVERING and (shortfall := shortfall or pilot.shortfall(state, time)):
            self.halt(situation, shortfall)
            return step._replace(outcome=Outcome(shortfall))
        if pilot.settled(state, time):
            if self.phase == Phase.BRAKING:
                pilot.keep_overshoot(state)
            self._enter(situation, Phase.HOVERING, self.cause if pilot.halted else "arrived")
            pilot.end_here(state)
            if not pilot.halted:
                self._assignment.finish(situation)
        overdue = self.phase == Phase.BRAKING and situation.now - self._since > STOP_WITHIN
        if self.phase != Phase.HOVERING and not overdue:
            return step
        if self.lands or situation.stopping:
            return step._replace(ending=Ending.AT_REST, cause="landing" if self.lands else "stopping")
        return step._replace(outcome=DONE)

    def _sticks_take_over(self, situation: Situation) -> bool:
        if not situation.config.offboard.sticks:
            return False
        if self.pilot.climb is not None or situation.stopping or situation.watchdog.obstacles():
            self._sticks = StickWatch()
            return False
        busy = self.phase in (Phase.FLYING, Phase.TAKEOFF) or self.lands
        return self._sticks.moved(live_sticks(situation.reports, situation.now), busy)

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
