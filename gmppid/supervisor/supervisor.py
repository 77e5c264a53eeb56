"""Who flies the vehicle, tick by tick. No I/O: bytes go through the Autopilot, and time is an argument."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

from gmppid.config.schema import Config
from gmppid.control.controller import Controller
from gmppid.control.perception import View
from gmppid.control.solver import describe
from gmppid.depth import DepthFrame
from gmppid.errors import RefusedError
from gmppid.geometry import Vector, heading_of, tilt_of
from gmppid.px4.autopilot import Autopilot
from gmppid.px4.handover import OFFER_LASTS, Duty, Handover
from gmppid.px4.wire import Mode, mode_name
from gmppid.state import State
from gmppid.supervisor.depth_intake import DepthIntake, Sighting
from gmppid.supervisor.health import FlightHealth, LinkHealth
from gmppid.supervisor.launch import Launch
from gmppid.supervisor.orders import Goto, Order, Route, Takeoff, legs_for, takeoff_leg
from gmppid.supervisor.pilot import CLEAR_OF_GROUND, Climb, Decision, Pilot, coasting
from gmppid.supervisor.watchdog import Event, Response, Watchdog
from gmppid.trajectory.trajectory import Reference

RECOVER_WITHIN = 2.0  # s
STOP_WITHIN = 6.0  # s of braking before it hands over however it moves
LEAVE_WITHIN = 8.0  # s of unconfirmed handover before a stopping daemon exits anyway


class Phase(Enum):
    STANDBY = "standby"
    ARMING = "arming"
    TAKEOFF = "takeoff"
    FLYING = "flying"
    BRAKING = "braking"
    HOVERING = "hovering"
    RECOVERING = "recovering"
    HANDOVER = "handover"
    LANDING = "landing"
    SHADOW = "shadow"


IN_CONTROL = (Phase.TAKEOFF, Phase.FLYING, Phase.BRAKING, Phase.HOVERING, Phase.RECOVERING)


class NotYetError(RefusedError):
    """A refusal that waiting may cure."""


@dataclass
class Task:
    """The last request, and how it ended."""

    id: int
    command: str
    outcome: str = "running"  # or done, or failed
    reason: str = ""


class Supervisor:
    def __init__(
        self, config: Config, controller: Controller, autopilot: Autopilot, shadow: bool = False
    ) -> None:
        self.config, self.controller, self.autopilot, self.shadow = config, controller, autopilot, shadow
        self.watchdog = Watchdog()
        self.depth = DepthIntake(config, autopilot)
        self.phase, self.cause = Phase.STANDBY, "started"
        self.pilot: Pilot | None = None  # one a flight
        self.task = Task(0, "none", "done")
        self.recent: deque[Event] = deque(maxlen=8)
        self._events: list[Event] = []
        self._link_health = LinkHealth(config, autopilot)
        self._flight_health = FlightHealth(config, controller)
        self._launch: tuple[Launch, Takeoff] | None = None
        self._handover: Handover | None = None
        self._land_after = self._blocked = False
        self._error: str | None = None
        self._now = self._phase_since = self._offered = self._renewed = -math.inf
        self._stop_asked = math.inf

    @property
    def duty(self) -> Duty:
        """What the guard must do if this process dies now."""
        if self.phase in (*IN_CONTROL, Phase.ARMING, Phase.HANDOVER):
            return Duty.HAND_OVER if self.autopilot.reports.mode == Mode.OFFBOARD else Duty.WATCH
        return Duty.WATCH if self._now - self._offered < OFFER_LASTS else Duty.NONE

    @property
    def stopping(self) -> bool:
        return self._stop_asked < math.inf

    @property
    def finished(self) -> bool:
        stuck = (
            self.phase == Phase.HANDOVER
            and self._now - max(self._phase_since, self._stop_asked) > LEAVE_WITHIN
        )
        return self.stopping and (self.duty == Duty.NONE or stuck)

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def note(self, name: str, cause: str) -> None:
        self._report(Event("note", name, cause))

    def frame_arrived(self, frame: DepthFrame, now: float) -> Sighting | None:
        """What comes back is to be prepared, then given to `adopt`."""
        return self.depth.arrived(frame, now, self.controller.perception if self.pilot else None)

    def adopt(self, sighting: Sighting, view: View) -> bool:
        """False for a frame that an earlier flight began to prepare."""
        self.depth.adopted(sighting)
        if self.pilot is None or sighting.perception is not self.controller.perception:
            return False
        self.controller.view, self.pilot.view = view, sighting.number
        return True

    def tick(self, now: float, outside_faults: Mapping[str, str]) -> Decision | None:
        """Find the faults, let the worst one set the phase, then do what the phase does."""
        stalled, self._now = now - self._now, now
        decision = None
        try:
            faults = self._faults(stalled) | dict(outside_faults)
            for event in self.watchdog.update(faults, self.phase in IN_CONTROL):
                self._report(event)
            if self.phase in IN_CONTROL:
                self._respond()
            decision = self._act()
            self._error = None
        except Exception as error:  # a bug must end in PX4's hands, not in silence
            if self._error is None:
                self._report(Event("fault", "internal_error", describe(error)))
            self._error = describe(error)
            if self.phase in IN_CONTROL:
                self._hand_over(f"internal_error: {self._error}")
        self.autopilot.keep_up(now)
        return decision

    def request(self, order: Order) -> Task:
        """Raises RefusedError, and changes nothing, if the order cannot be followed."""
        if order.command == "stop":
            self._stop()
            return self.task
        if self.shadow:
            raise RefusedError("the daemon runs with --shadow, and commands nothing")
        if self.stopping:
            raise RefusedError("the daemon is stopping")
        if isinstance(order, Takeoff):
            self._take_off(order)
        elif order.command == "land":
            self._land()
        elif order.command == "hold":
            self._pilot_on_request().halt()
            self._land_after = False
            if self.phase != Phase.HOVERING:
                self._enter(Phase.BRAKING, "hold requested")
        else:
            self._fly(order)
        if order.command != self.task.command or self.task.outcome != "running":
            self._report(Event("request", order.command, "accepted"))
        self.task = Task(self.task.id + 1, order.command)
        return self.task

    def unready(self) -> list[str]:
        """Why it would not take control now."""
        missing = self.config.unmeasured()
        unset = [f"set {', '.join(missing)} in the configuration"] if missing else []
        return unset + (
            self.watchdog.obstacles() or self._link_health.unready(bool(self.autopilot.reports.landed))
        )

    def start_point(self) -> Reference:
        """Where a trajectory begun now would start."""
        return self._pilot_on_request().start_point(self._state, self._time)

    @property
    def _state(self) -> State:
        state = self.autopilot.reports.odometry.state
        if state is None:
            raise RefusedError("PX4 has sent no state")
        return state

    @property
    def _time(self) -> float:
        return self.autopilot.time(self._now)

    def _faults(self, since_last_tick: float) -> dict[str, str]:
        in_control = self.phase in IN_CONTROL
        faults = self._link_health.faults(self._now, in_control) | self.depth.faults(self._now)
        odometry = self.autopilot.reports.odometry
        while odometry.jumps:
            self.note("estimator_reset", odometry.jumps.pop(0))
        if self.controller.solver.lost:
            faults["gpu_lost"] = self.controller.solver.lost
        if self._error:
            faults["internal_error"] = self._error
        if since_last_tick > self.config.safety.guard_timeout and (in_control or self.phase == Phase.ARMING):
            faults["daemon_stalled"] = f"no tick for {since_last_tick * 1000:.0f} ms"
        if in_control and self.pilot and odometry.state:
            on_plan = self.watchdog.response < Response.BRAKE and self.pilot.climb is None
            faults |= self._flight_health.faults(odometry.state, self._time, on_plan)
        return faults

    def _respond(self) -> None:
        response = self.watchdog.response
        if response == Response.NOTE or self.pilot is None:
            return
        cause = self.watchdog.worst
        if self.task.command not in ("land", "hold") or response >= Response.RECOVER:
            self._finish_task(cause)
            self._land_after = False
        if response == Response.YIELD and "daemon_stalled" not in self.watchdog.latched:
            self._stand_by(cause)
        elif response >= Response.HAND_OVER:
            self._hand_over(cause)
        elif response == Response.RECOVER:
            self._enter(Phase.RECOVERING, cause)
        elif not self.pilot.halted:
            self.pilot.halt()
            self._flight_health.course_changed(self._time)
            self._enter(Phase.BRAKING, cause)

    def _act(self) -> Decision | None:
        if self.phase == Phase.STANDBY:
            self._wait_for_pilot()
        elif self.phase == Phase.ARMING:
            self._arm()
        elif self.phase == Phase.LANDING:
            self._watch_landing()
        if self.phase == Phase.HANDOVER:
            return self._continue_handover()
        if self.pilot is None:
            return None
        if self.phase == Phase.SHADOW:
            return self._follow_pilot(self.pilot)
        state, time = self._state, self._time
        if self.phase == Phase.RECOVERING:
            decision = self.pilot.brake(state, time, along_plan=False)
        else:
            decision = self.pilot.step(state, time, self._bounds_shift(state))
        self.autopilot.send_rates(self._now, decision.command.thrust, decision.command.body_rates.tolist())
        self._move_on(self.pilot, state, time)
        return decision

    def _move_on(self, pilot: Pilot, state: State, time: float) -> None:
        waited = self._now - self._phase_since
        if self.controller.blocked != self._blocked:
            self._blocked = self.controller.blocked
            self._report(
                Event("state", "blocked", "no way on")
                if self._blocked
                else Event("state", self.phase.value, "a way is open")
            )
        if self.phase == Phase.RECOVERING:
            if (state.speed < 1 and tilt_of(state.values[6:10]) < 0.4) or waited > RECOVER_WITHIN:
                self._hand_over(self.cause)
            return
        settled = state.speed < 0.4 if self.controller.failure else pilot.settled(state, time)
        if settled and self.phase != Phase.HOVERING:
            self._enter(Phase.HOVERING, self.cause if pilot.halted else "arrived")
        if self.phase == Phase.HOVERING or (self.phase == Phase.BRAKING and waited > STOP_WITHIN):
            if self._land_after or self.stopping:
                self._hand_over("landing" if self._land_after else "stopping")
            else:
                self._finish_task(None)

    def _wait_for_pilot(self) -> None:
        """PX4 enters Offboard only while setpoints come, so sending them is the offer to take control.
        None is made while PX4 still intends Offboard: it would go back there unasked."""
        reports = self.autopilot.reports
        reports.odometry.rebase()
        airborne = reports.armed and reports.landed is False and reports.odometry.state is not None
        if airborne and self.shadow:
            self._engage(Phase.SHADOW, "PX4 is in the air")
        elif airborne and reports.mode == Mode.OFFBOARD and self._now - self._offered < OFFER_LASTS:
            self._engage(Phase.BRAKING, "the pilot chose Offboard")
        elif airborne and Mode.OFFBOARD not in (reports.mode, reports.intended_mode) and not reports.failsafe:
            if not self.stopping and not self.unready():
                self._offer()

    def _offer(self) -> None:
        self._offered = self._now
        self.autopilot.send_rates(self._now, self.config.vehicle.weight, (0.0, 0.0, 0.0))

    def _engage(self, phase: Phase, cause: str) -> Pilot:
        self.watchdog.acknowledge()
        self.pilot = Pilot(self.controller, self._state)
        self._flight_health = FlightHealth(self.config, self.controller)
        self._land_after = self._blocked = False
        self._offered = -math.inf
        self._enter(phase, cause)
        return self.pilot

    def _follow_pilot(self, pilot: Pilot) -> Decision | None:
        """Plans as if the vehicle were to carry straight on."""
        reports = self.autopilot.reports
        if not reports.armed or reports.landed or reports.odometry.state is None:
            self._stand_by("PX4 is on the ground")
            return None
        state = self._state
        if self._now - self._renewed > 0.2:
            self._renewed = self._now
            pilot.follow(coasting(state, deceleration=0.5))
        return pilot.step(state, self._time, self._bounds_shift(state), commanding=False)

    def _take_off(self, order: Takeoff) -> None:
        reports = self.autopilot.reports
        if not self.config.safety.allow_arming:
            raise RefusedError(
                "takeoff needs safety.allow_arming: true; otherwise take off by hand and switch to Offboard"
            )
        if self.phase != Phase.STANDBY:
            raise RefusedError(f"the daemon is already {self.phase.value}")
        if reasons := self.unready():
            raise (RefusedError if self.config.unmeasured() else NotYetError)(
                f"not ready: {'; '.join(reasons)}"
            )
        if not reports.landed and (reports.mode != Mode.HOLD or reports.intended_mode == Mode.OFFBOARD):
            raise RefusedError(
                f"the vehicle is in the air in {mode_name(reports.mode)}; switch to Offboard or Hold first"
            )
        takeoff_leg(self.config, order, Reference.at_rest(self._state.position, 0.0), self._ground())
        self.watchdog.acknowledge()
        self._launch = (Launch(self.autopilot, self._now), order)
        self._enter(Phase.ARMING, "takeoff requested")

    def _ground(self) -> float:
        reports = self.autopilot.reports
        return self._state.values[2] if reports.landed else (reports.home or (0.0, 0.0, 0.0))[2]

    def _arm(self) -> None:
        assert self._launch is not None
        launch, order = self._launch
        self.autopilot.reports.odometry.rebase()
        failure = "the daemon is stopping" if self.stopping else next(iter(self.watchdog.obstacles()), None)
        if failure is None:
            if not launch.from_ground:
                self._offer()
            launch.step(self._now)
        if failure := failure or launch.failure:
            self._abort_launch(failure)
        elif launch.done:
            state = self._state
            ground = state.values[2] if launch.from_ground else self._ground()
            start = Reference.at_rest(state.position, heading_of(state.values[6:10]))
            try:
                leg = takeoff_leg(self.config, order, start, ground)
            except RefusedError as error:
                self._abort_launch(str(error))
                return
            pilot = self._engage(Phase.TAKEOFF, f"climbing to {order.height:g} m")
            pilot.follow(leg)
            if launch.from_ground:
                pilot.climb = Climb(
                    ground, max(ground + CLEAR_OF_GROUND, self.config.safety.bounds[0][2] + 0.2)
                )

    def _abort_launch(self, cause: str) -> None:
        assert self._launch is not None
        self._launch[0].abort(self._now)
        self._finish_task(cause)
        self._stand_by(cause)

    def _pilot_on_request(self) -> Pilot:
        if self.phase == Phase.ARMING:
            raise NotYetError("the vehicle is still arming")
        if self.pilot is None or self.phase not in IN_CONTROL or self.phase == Phase.RECOVERING:
            raise RefusedError(
                f"the daemon is not flying ({self.phase.value}: {self.cause}); take off, or switch to Offboard"
            )
        return self.pilot

    def _fly(self, order: Order) -> None:
        pilot = self._pilot_on_request()
        if pilot.climb is not None:
            raise NotYetError("the vehicle is still taking off")
        if obstacles := [
            fault for fault in self.watchdog.obstacles() if not fault.startswith("solver_failed")
        ]:
            raise RefusedError(f"not while {obstacles[0]}")
        if isinstance(order, Goto | Route):
            pilot.follow(
                *legs_for(self.config, order, self.start_point(), self.autopilot.reports.odometry.frame)
            )
            self._land_after = isinstance(order, Route) and order.land
        elif self.controller.failure or not pilot.halted:
            raise RefusedError("there is no halted flight to resume")
        else:
            pilot.resume()
        self.controller.failure = None  # the new trajectory gives the solver another try
        self.watchdog.acknowledge()
        self._flight_health.course_changed(self._time)
        self._enter(Phase.FLYING, f"{order.command} requested")

    def _land(self) -> None:
        reports = self.autopilot.reports
        if self.phase == Phase.ARMING and reports.landed:
            self._abort_launch("land requested")
        if self.phase in (Phase.STANDBY, Phase.LANDING) and reports.landed:
            self._enter(Phase.LANDING, "on the ground")
        elif self.phase == Phase.HANDOVER or (self.phase == Phase.STANDBY and reports.mode == Mode.HOLD):
            self._land_after = True
            self._hand_over("landing")
        elif self.phase != Phase.LANDING:
            self._pilot_on_request().halt()
            self._land_after = True
            self._flight_health.course_changed(self._time)
            self._enter(Phase.BRAKING, "land requested")

    def _stop(self) -> None:
        self._stop_asked = min(self._stop_asked, self._now)
        if not (self._land_after and self.task.command == "land"):
            self._finish_task("the daemon is stopping")
            self._land_after = False
        if self.pilot and self.phase in (Phase.TAKEOFF, Phase.FLYING):
            self.pilot.halt()
            self._flight_health.course_changed(self._time)
            self._enter(Phase.BRAKING, "stopping")

    def _hand_over(self, cause: str) -> None:
        # After a stall, the guard or the pilot may have acted since the last report.
        trusted = "daemon_stalled" not in self.watchdog.latched
        self._handover = Handover(self.autopilot, self._now, self._land_after, trusted)
        if not self._land_after:
            self._finish_task(cause)
        self._enter(Phase.HANDOVER, cause)

    def _continue_handover(self) -> Decision | None:
        assert self._handover is not None
        was_holding = self._handover.holding_position
        wants_rates = self._handover.step(self._now, self.stopping)
        reports = self.autopilot.reports
        if self._handover.holding_position and not was_holding:
            self.note("handover", "no Hold; PX4 holds a position setpoint")
        if self._handover.result and reports.mode == Mode.LAND and self._land_after:
            self.pilot = None
            self._enter(Phase.LANDING, self._handover.result)
        elif self._handover.result:
            self._finish_task(self._handover.result)
            self._stand_by(f"{self._handover.result} after {self.cause}")
        if not wants_rates or self.pilot is None or reports.odometry.state is None:
            return None
        if self._error:
            self.autopilot.send_rates(self._now, self.config.vehicle.weight, (0.0, 0.0, 0.0))
            return None
        blind = self.watchdog.response >= Response.HAND_OVER
        decision = (
            self.pilot.level(self._state, self._time)
            if blind
            else self.pilot.brake(self._state, self._time, False)
        )
        self.autopilot.send_rates(self._now, decision.command.thrust, decision.command.body_rates.tolist())
        return decision

    def _watch_landing(self) -> None:
        reports = self.autopilot.reports
        if reports.landed:
            self.autopilot.request_report(self._now)
        if not reports.armed and reports.mode is not None:
            self._finish_task(None)
            self._stand_by("landed and disarmed")
        elif (
            reports.mode != Mode.LAND
            and reports.landed is False
            and reports.odometry.state
            and self._state.speed > 0.5
        ):
            self._finish_task(f"PX4 went to {mode_name(reports.mode)}")
            self._stand_by(f"PX4 went to {mode_name(reports.mode)}")

    def _bounds_shift(self, state: State) -> Vector:
        """The bounds are in PX4's frame; this is where they lie, seen from the vehicle, in the flight's."""
        here = state.values[:3]
        x, y, z = (
            own - theirs for own, theirs in zip(here, self.autopilot.reports.odometry.frame.to_px4(here))
        )
        return (round(x, 2), round(y, 2), round(z, 2))

    def _stand_by(self, cause: str) -> None:
        self.pilot, self._land_after = None, False
        self._enter(Phase.STANDBY, cause)

    def _finish_task(self, failure: str | None) -> None:
        if self.task.outcome == "running":
            self.task.outcome, self.task.reason = "failed" if failure else "done", failure or ""

    def _enter(self, phase: Phase, cause: str) -> None:
        if phase != self.phase:
            self.phase, self.cause, self._phase_since = phase, cause, self._now
            self._report(Event("state", phase.value, cause))

    def _report(self, event: Event) -> None:
        self._events.append(event)
        self.recent.append(event)
        self.autopilot.tell(str(event), warning=event.kind == "fault")
