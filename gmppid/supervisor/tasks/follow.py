"""Flying a request under the controller, halting on the way, and hovering at its end."""

import math
from collections.abc import Sequence

from gmppid.autopilot.interface import COURSE_SPEED
from gmppid.errors import Code, GmppidError, NotYetError, Reason, RefusedError
from gmppid.faults import Fault, Faults
from gmppid.mapping.snapshot import margins
from gmppid.navigation.navigator import Arrival
from gmppid.navigation.path_check import line_is_clear
from gmppid.supervisor.active_request import ActiveRequest
from gmppid.supervisor.context import Context, Services
from gmppid.supervisor.events import Event
from gmppid.supervisor.flight import Flight
from gmppid.supervisor.landing.approach import LandingApproach, check_clear_below
from gmppid.supervisor.landing.viewpoints import can_look_down
from gmppid.supervisor.phases import DONE, LANDING, Outcome, Phase, Shortfall, requested
from gmppid.supervisor.requests import FlightRequest
from gmppid.supervisor.sticks import StickWatch, live_sticks
from gmppid.supervisor.stopover import Onward
from gmppid.supervisor.tasks.base import Ending, FlightTask, Step, fly
from gmppid.trajectory.moves import check_cruise

STOP_WITHIN = 6.0  # s of braking before it hands over however it moves
LOOKS_FROM, BRAKING_TIME = 4.5, 0.6  # m from home, and s of flight more, at which its landing begins
FAULT_PASSES = 3.0  # s
SOMEONES_ROOM = 1.5  # m round a landing spot
# In any other phase it has no goal to give up.
ARRIVALS: dict[Phase, Arrival] = {
    Phase.TAKEOFF: "straight",
    Phase.FLYING: "any_way",
    Phase.BRAKING: "any_way",
}
ARRIVED = Reason(Code.ARRIVED, "arrived")
LOOKING = Reason(Code.LANDING, "looking for a spot to land on")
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
        self.onward: Onward | None = None  # from that landing
        self.stick_watch = stick_watch or StickWatch()
        self._lands_now = False  # without a look
        self._waits_since = math.inf  # for a fault to pass, so that it can look
        self._request = ActiveRequest(services, flight)
        self._approach: LandingApproach | None = None  # it outlasts a halt, for `resume`

    def activate(self, context: Context) -> None:
        self._phase_began = context.now

    def update(self, context: Context) -> Step:
        flight = self.flight
        self._waits_since = self._waits_since if self.lands and not self._approach else math.inf
        if self._sticks_take_over(context):
            return Step(ending=Ending.STICKS_MOVED)
        if Fault.HEADING_RESET in context.faults.active and context.state.speed < COURSE_SPEED:
            flight.stop_here(context.state)  # so slow, nothing tells whether the path's axes turned too
        try:
            if self._approach and not flight.halted:
                return self._approach_the_spot(context, self._approach)
            events = self._request.update(context)
            if self._request.is_mission:  # its current item may have been set past a landing
                self.onward = self._request.onward
                self.lands = self._request.lands if self.phase == Phase.FLYING else self.lands
            if self._is_near_home(context):
                self._begin_approach(context, flight.goal.tolist())
        except GmppidError as error:
            return self._fail(context, error.reason)
        step = fly(flight, context, self.phase, ARRIVALS.get(self.phase))
        step = step._replace(events=step.events + events)
        if (self._request.planning or self._approach) and not flight.halted:
            return step
        if shortfall := self._shortfall(context):
            self.halt(context, shortfall)
            return step._replace(outcome=Outcome(shortfall))
        if flight.settled:
            self._hover(context)
        overdue = self.phase == Phase.BRAKING and context.now - self._phase_began > STOP_WITHIN
        if self.phase != Phase.HOVERING and not overdue:
            return step
        if self.lands:
            return self._land(context, step)
        if context.stopping:
            return step._replace(ending=Ending.AT_REST, cause=STOPPING_DAEMON)
        return step._replace(outcome=DONE)

    def deactivate(self) -> None:
        self._request.pause()
        self._pause_approach()

    def faults(self, context: Context) -> Faults:
        return self.flight.faults(context, hovering=self.phase == Phase.HOVERING)

    def follow(self, context: Context, request: FlightRequest) -> None:
        self._check_fit_to_fly(context)
        self._request.take(context, request)
        self.onward = self._request.onward
        self._pause_approach()
        self._approach = None
        self._set_out(context, request.command, self._request.lands)

    def change_speed(self, context: Context, speed: float) -> None:
        """A flight that is halted stays so."""
        check_cruise(context.config, speed)
        halted = self.flight.halted
        if (self.phase == Phase.FLYING or self.flight.can_resume) and not self._approach:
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
        self._set_out(context, "resume", lands=self._request.lands or self._approach is not None)
        if self._approach:
            self._approach.restart(context)

    def land(self, context: Context, cause: Reason, now: bool) -> None:
        """Once it has come to rest; but one that is looking for its spot carries on."""
        self.onward = None
        if now or not self.approaching:
            self.halt(context, cause)
            self.lands, self._lands_now, self._approach = True, now, None

    @property
    def approaching(self) -> bool:
        return self._approach is not None and not self.flight.halted

    @property
    def is_landing(self) -> bool:
        return self.approaching or (self.lands and self.flight.halted)

    @property
    def has_a_spot(self) -> bool:
        """To land on."""
        return self.approaching and self._approach is not None and self._approach.has_a_spot

    def halt(self, context: Context, cause: Reason) -> None:
        self.flight.halt()
        self.flight.health.course_changed(context.time)
        self.lands = False
        self._request.pause()
        self._pause_approach()
        self._enter(context, Phase.BRAKING, cause)

    def stay_aloft(self) -> None:
        self.lands = False

    def _fail(self, context: Context, reason: Reason) -> Step:
        self.halt(context, reason)
        self._request.drop()
        self._approach = None
        self.flight.let_go()
        return fly(self.flight, context, self.phase)._replace(outcome=Outcome(reason))

    def _can_look(self, context: Context) -> bool:
        unfit = context.stopping or context.faults.blocking() or self.flight.controller.failure
        return not unfit and can_look_down(context)

    def _is_near_home(self, context: Context) -> bool:
        """To land there, it need not fly over whoever stands on the spot."""
        flight, request, here = self.flight, self._request, context.state.position
        if not (self.lands and request.leads_home) or request.planning or flight.halted:
            return False
        distance = math.dist(here, flight.goal)
        if distance > LOOKS_FROM + context.state.speed * BRAKING_TIME or not self._can_look(context):
            return False
        short = flight.goal + (here - flight.goal) * min(SOMEONES_ROOM / max(distance, 1e-9), 1.0)
        return line_is_clear(flight.controller.snapshot, here, short, margins(context.config)[0])

    def _land(self, context: Context, step: Step) -> Step:
        if not self._lands_now and self._can_look(context):
            self._begin_approach(context, context.state.values[:3])
            return step
        may_pass = not (self._lands_now or context.stopping) and can_look_down(context)
        self._waits_since = min(self._waits_since, context.now)
        if may_pass and context.now - self._waits_since < FAULT_PASSES:
            return step
        try:
            if not self._lands_now:
                check_clear_below(context, self.flight.controller.snapshot)
        except RefusedError as error:
            self.lands = False
            return step._replace(outcome=Outcome(error.reason))
        return step._replace(ending=Ending.AT_REST, cause=LANDING)

    def _begin_approach(self, context: Context, place: Sequence[float]) -> None:
        self._request.drop()
        self._approach = LandingApproach(context, self.flight, self.services.executor, (place[0], place[1]))
        self.flight.resume()
        self._enter(context, Phase.FLYING, LOOKING)

    def _approach_the_spot(self, context: Context, approach: LandingApproach) -> Step:
        there = approach.update(context)
        step = fly(self.flight, context, self.phase, "any_way")
        if not there:
            return step
        aside = (Event("note", "landing", approach.moved_aside),) if approach.moved_aside else ()
        return step._replace(events=step.events + aside, ending=Ending.AT_REST, cause=LANDING)

    def _pause_approach(self) -> None:
        if self._approach:
            self._approach.pause()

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
        self.lands, self._lands_now = lands, False
        self.flight.set_out(context.time)
        self._enter(context, Phase.FLYING, requested(command))

    def _enter(self, context: Context, phase: Phase, cause: Reason) -> None:
        if phase != self.phase:
            self.phase, self.cause, self._phase_began = phase, cause, context.now
