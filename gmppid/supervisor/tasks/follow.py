"""Following a route under the controller, halting on it, and hovering at its end."""

from gmppid.autopilot.px4.odometry import MOVING
from gmppid.errors import GmppidError, NotYetError, RefusedError
from gmppid.faults import Fault, Faults
from gmppid.navigation.breadcrumbs import Breadcrumbs
from gmppid.navigation.navigator import Arrival
from gmppid.navigation.notices import Blocked, Notice, RouteBegun, Skipped
from gmppid.supervisor.assignment import Assignment
from gmppid.supervisor.context import Context
from gmppid.supervisor.failsafe.failsafe import Event
from gmppid.supervisor.failsafe.tracking import FlightHealth
from gmppid.supervisor.flight import Climb, Flight
from gmppid.supervisor.phases import DONE, Outcome, Phase
from gmppid.supervisor.requests import FlightRequest, Goto, Mission
from gmppid.supervisor.sticks import StickWatch, live_sticks
from gmppid.supervisor.tasks.base import Ending, FlightTask, Step
from gmppid.trajectory.moves import check_cruise
from gmppid.trajectory.trajectory import Trajectory

STOP_WITHIN = 6.0  # s of braking before it hands over however it moves
# In any other phase it has no goal to give up.
ARRIVALS: dict[Phase, Arrival] = {
    Phase.TAKEOFF: "straight",
    Phase.FLYING: "any_way",
    Phase.BRAKING: "any_way",
}


class Following(FlightTask):
    """It begins by braking to a hover."""

    flight: Flight

    def __init__(self, context: Context, cause: str, sticks: StickWatch | None = None) -> None:
        super().__init__(cause)
        self.flight = Flight(context.controller, context.state)
        self.health = FlightHealth(context.config, context.controller)
        self.phase, self._since = Phase.BRAKING, context.now
        self.lands = False  # once it is at rest
        self._breadcrumbs = Breadcrumbs(context.state.values[:3])
        self._sticks = sticks or StickWatch()
        self._assignment = Assignment(self.flight, self._breadcrumbs)

    def take_off(self, leg: Trajectory, climb: Climb | None) -> None:
        self.flight.follow(leg, climb=climb)
        self.phase = Phase.TAKEOFF

    def follow(self, context: Context, request: FlightRequest) -> None:
        self._check_fit_to_fly(context)
        self._assignment.take(context, request)
        lands = self._assignment.errand_lands if isinstance(request, Goto | Mission) else request.land
        self._set_out(context, request.command, lands)

    def change_speed(self, context: Context, speed: float) -> None:
        """A flight that is halted stays so."""
        check_cruise(context.config, speed)
        halted = self.flight.halted
        if self.phase == Phase.FLYING or self.flight.can_resume:
            self._check_fit_to_fly(context)
            self._assignment.change_speed(context, speed)
            self.health.course_changed(context.time)
        if halted:
            self.flight.halt()

    def yield_to_sticks(self, context: Context) -> None:
        self._assignment.drop()
        self._set_out(context, "sticks", lands=False)

    def let_go(self, context: Context, cause: str, released: bool) -> None:
        """Sticks that were not `released` steer again only once they have been moved."""
        self.flight.let_go()
        self._sticks = self._sticks if released else StickWatch()
        self._enter(context, Phase.BRAKING, cause)

    def leave(self) -> None:
        self._assignment.pause()

    def resume(self, context: Context) -> None:
        self._check_fit_to_fly(context)
        if context.controller.failure or not self.flight.can_resume:
            raise RefusedError("there is no halted flight to resume")
        self._assignment.check_resumable(context)
        self.flight.resume()
        self._set_out(context, "resume", lands=self._assignment.errand_lands)

    def halt(self, context: Context, cause: str, lands: bool = False) -> None:
        self.flight.halt()
        self.health.course_changed(context.time)
        self.lands = lands
        self._assignment.pause()
        self._enter(context, Phase.BRAKING, cause)

    def stay_aloft(self) -> None:
        self.lands = False

    def faults(self, context: Context) -> Faults:
        return self.health.faults(context, self.flight, hovering=self.phase == Phase.HOVERING)

    def fly(self, context: Context, phase: Phase, arrival: Arrival | None = None) -> Step:
        """One step along whatever the pilot has been given."""
        flight, state, time = self.flight, context.state, context.time
        decision = flight.step(state, time, context.bounds_shift, arrival=arrival)
        self.health.sent(time, decision.command)
        if phase == Phase.TAKEOFF:
            self._breadcrumbs.move_home((*flight.goal[:2], state.values[2]))
        self._breadcrumbs.add(state.values[:3])
        events = tuple(
            _event(notice, context, phase) for notice in context.controller.navigator.take_notices()
        )
        return Step(decision.command, decision, events=events)

    def tick(self, context: Context) -> Step:
        flight, state = self.flight, context.state
        if self._sticks_take_over(context):
            return Step(ending=Ending.STICKS_MOVED, cause="the pilot moved the sticks")
        if Fault.HEADING_RESET in context.failsafe.active and state.speed < MOVING:
            flight.stop_here(state)  # so slow, nothing tells whether the route's axes turned too
        try:
            events = self._assignment.update(context)
        except GmppidError as error:
            self.halt(context, str(error))
            self._assignment.drop()
            flight.let_go()
            return self.fly(context, self.phase)._replace(outcome=Outcome(str(error)))
        step = self.fly(context, self.phase, ARRIVALS.get(self.phase))
        step = step._replace(events=step.events + events)
        if self._assignment.planning and not flight.halted:
            return step
        if self.phase != Phase.HOVERING and (shortfall := flight.shortfall):
            self.halt(context, shortfall)
            return step._replace(outcome=Outcome(shortfall))
        if flight.settled:
            if self.phase == Phase.BRAKING:
                flight.keep_overshoot(state)
            self._enter(context, Phase.HOVERING, self.cause if flight.halted else "arrived")
            flight.end_here(state)
            if not flight.halted:
                self._assignment.finish(context)
        overdue = self.phase == Phase.BRAKING and context.now - self._since > STOP_WITHIN
        if self.phase != Phase.HOVERING and not overdue:
            return step
        if self.lands or context.stopping:
            return step._replace(ending=Ending.AT_REST, cause="landing" if self.lands else "stopping")
        return step._replace(outcome=DONE)

    def _sticks_take_over(self, context: Context) -> bool:
        if not context.config.offboard.sticks:
            return False
        if self.flight.climb is not None or context.stopping or context.failsafe.blocking_faults():
            self._sticks = StickWatch()
            return False
        busy = self.phase in (Phase.FLYING, Phase.TAKEOFF) or self.lands
        return self._sticks.moved(live_sticks(context.reports, context.now), busy)

    def _check_fit_to_fly(self, context: Context) -> None:
        if self.flight.climb is not None:
            raise NotYetError("the vehicle is still taking off")
        faults = [
            fault
            for fault in context.failsafe.blocking_faults()
            if not fault.startswith(Fault.SOLVER_FAILED.key)
        ]
        if faults:
            raise RefusedError(f"not while {faults[0]}")

    def _set_out(self, context: Context, command: str, lands: bool) -> None:
        self.lands = lands
        context.controller.try_again()
        self.health.course_changed(context.time)
        self._enter(context, Phase.FLYING, f"{command} requested")

    def _enter(self, context: Context, phase: Phase, cause: str) -> None:
        if phase != self.phase:
            self.phase, self.cause, self._since = phase, cause, context.now


def _event(notice: Notice, context: Context, phase: Phase) -> Event:
    if isinstance(notice, RouteBegun):
        return Event("note", "route", "it leaves the path for another way")
    if isinstance(notice, Skipped):
        left, rejoined = (
            "({:.1f}, {:.1f}, {:.1f})".format(*context.frame.to_px4(point.tolist())) for point in notice
        )
        return Event("note", "skipped", f"the path from {left} to {rejoined}")
    if isinstance(notice, Blocked):
        return Event("state", "blocked", notice.reason)
    return Event("state", phase.value, "no longer blocked")
