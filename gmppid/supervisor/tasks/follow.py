"""Flying a request under the controller, halting on the way, and hovering at its end."""

import math

from gmppid.autopilot.interface import COURSE_SPEED
from gmppid.errors import Code, GmppidError, NotYetError, Reason, RefusedError
from gmppid.faults import Fault, Faults
from gmppid.navigation.navigator import Arrival
from gmppid.supervisor.active_request import ActiveRequest
from gmppid.supervisor.context import Context, Services
from gmppid.supervisor.flight import Flight
from gmppid.supervisor.phases import DONE, LANDING, Outcome, Phase, Shortfall, requested
from gmppid.supervisor.requests import FlightRequest, Goto, Mission
from gmppid.supervisor.sticks import StickWatch, live_sticks
from gmppid.supervisor.tasks.base import Ending, FlightTask, Step, fly
from gmppid.trajectory.moves import check_cruise

STOP_WITHIN = 6.0  # s of braking before it hands over however it moves
# In any other phase it has no goal to give up.
ARRIVALS: dict[Phase, Arrival] = {
    Phase.TAKEOFF: "straight",
    Phase.FLYING: "any_way",
    Phase.BRAKING: "any_way",
}
ARRIVED = Reason(Code.ARRIVED, "arrived")
STOPPING_DAEMON = Reason(Code.STOPPING, "stopping")
STILL_TAKING_OFF = Reason(Code.WAITING, "the vehicle is still taking off")


class Following(FlightTask):
    flight: Flight

    def __init__(
        self,
        services: Services,
        cause: Reason,
        flight: Flight,
        phase: Phase = Phase.BRAKING,
        stick_watch: StickWatch | None = None,
    ) -> None:
        super().__init__(services, cause)
        self.flight, self.phase = flight, phase
        self.lands = False  # once it is at rest
        self.stick_watch = stick_watch or StickWatch()
        self._request = ActiveRequest(services, flight)

    def activate(self, context: Context) -> None:
        self._phase_began = context.now

    def update(self, context: Context) -> Step:
        flight = self.flight
        if self._sticks_take_over(context):
            return Step(ending=Ending.STICKS_MOVED)
        if Fault.HEADING_RESET in context.faults.active and context.state.speed < COURSE_SPEED:
            flight.stop_here(context.state)  # so slow, nothing tells whether the path's axes turned too
        try:
            events = self._request.update(context)
        except GmppidError as error:
            self.halt(context, error.reason)
            self._request.drop()
            flight.let_go()
            return fly(flight, context, self.phase)._replace(outcome=Outcome(error.reason))
        step = fly(flight, context, self.phase, ARRIVALS.get(self.phase))
        step = step._replace(events=step.events + events)
        if self._request.planning and not flight.halted:
            return step
        if shortfall := self._shortfall(context):
            self.halt(context, shortfall)
            return step._replace(outcome=Outcome(shortfall))
        if flight.settled:
            self._hover(context)
        overdue = self.phase == Phase.BRAKING and context.now - self._phase_began > STOP_WITHIN
        if self.phase != Phase.HOVERING and not overdue:
            return step
        if self.lands or context.stopping:
            return step._replace(ending=Ending.AT_REST, cause=LANDING if self.lands else STOPPING_DAEMON)
        return step._replace(outcome=DONE)

    def deactivate(self) -> None:
        self._request.pause()

    def faults(self, context: Context) -> Faults:
        return self.flight.faults(context, hovering=self.phase == Phase.HOVERING)

    def follow(self, context: Context, request: FlightRequest) -> None:
        self._check_fit_to_fly(context)
        self._request.take(context, request)
        lands = self._request.lands if isinstance(request, Goto | Mission) else request.land
        self._set_out(context, request.command, lands)

    def change_speed(self, context: Context, speed: float) -> None:
        """A flight that is halted stays so."""
        check_cruise(context.config, speed)
        halted = self.flight.halted
        if self.phase == Phase.FLYING or self.flight.can_resume:
            self._check_fit_to_fly(context)
            self._request.change_speed(context, speed)
            self.flight.health.course_changed(context.time)
        if halted:
            self.flight.halt()

    def resume(self, context: Context) -> None:
        self._check_fit_to_fly(context)
        if self.flight.controller.failure or not self.flight.can_resume:
            raise RefusedError(Reason(Code.NOTHING_TO_RESUME, "there is no halted flight to resume"))
        self._request.check_resumable()
        self.flight.resume()
        self._set_out(context, "resume", lands=self._request.lands)

    def halt(self, context: Context, cause: Reason, lands: bool = False) -> None:
        self.flight.halt()
        self.flight.health.course_changed(context.time)
        self.lands = lands
        self._request.pause()
        self._enter(context, Phase.BRAKING, cause)

    def stay_aloft(self) -> None:
        self.lands = False

    def _shortfall(self, context: Context) -> Shortfall | None:
        if self.phase == Phase.HOVERING or not (text := self.flight.shortfall):
            return None
        short = "something is in the way" if self.phase == Phase.TAKEOFF else "it cannot reach the goal"
        return Shortfall(
            Code.UNREACHABLE, text, short, distance=math.dist(context.state.position, self.flight.goal)
        )

    def _hover(self, context: Context) -> None:
        flight = self.flight
        if self.phase == Phase.BRAKING:
            flight.keep_overshoot(context.state)
        self._enter(context, Phase.HOVERING, self.cause if flight.halted else ARRIVED)
        flight.end_here(context.state)
        if not flight.halted:
            self._request.finish(context)

    def _sticks_take_over(self, context: Context) -> bool:
        if not context.config.offboard.sticks:
            return False
        if self.flight.climb is not None or context.stopping or context.faults.blocking():
            self.stick_watch = StickWatch()
            return False
        busy = self.phase in (Phase.FLYING, Phase.TAKEOFF) or self.lands
        return self.stick_watch.moved(live_sticks(context.vehicle, context.now), busy)

    def _check_fit_to_fly(self, context: Context) -> None:
        if self.flight.climb is not None:
            raise NotYetError(STILL_TAKING_OFF)
        # A new request is what makes a failed solver try again.
        if faults := context.faults.blocking(apart_from=Fault.SOLVER_FAILED):
            raise RefusedError(faults[0].prefixed("not while"))

    def _set_out(self, context: Context, command: str, lands: bool) -> None:
        self.lands = lands
        self.flight.set_out(context.time)
        self._enter(context, Phase.FLYING, requested(command))

    def _enter(self, context: Context, phase: Phase, cause: Reason) -> None:
        if phase != self.phase:
            self.phase, self.cause, self._phase_began = phase, cause, context.now
