"""Who flies the vehicle, tick by tick. No I/O: bytes go through the Autopilot, and time is an argument."""

import math
from collections.abc import Mapping
from dataclasses import replace

from gmppid.config.schema import Config
from gmppid.control.controller import Controller
from gmppid.control.solver import describe
from gmppid.depth import DepthFrame
from gmppid.errors import RefusedError
from gmppid.geometry import Vector, tilt_of
from gmppid.px4.autopilot import Autopilot
from gmppid.px4.handover import OFFER_LASTS, Duty
from gmppid.px4.wire import Mode, mode_name
from gmppid.state import State
from gmppid.supervisor import requests
from gmppid.supervisor.machine import IN_CONTROL, Machine, Phase, Task
from gmppid.supervisor.orders import Order
from gmppid.supervisor.pilot import Decision, Pilot, coasting
from gmppid.supervisor.watchdog import Event, Response
from gmppid.trajectory.trajectory import Reference
from gmppid.world.view import View
from gmppid.world.world import Sighting

RECOVER_WITHIN = 2.0  # s
STOP_WITHIN = 6.0  # s of braking before it hands over however it moves
LEAVE_WITHIN = 8.0  # s of unconfirmed handover before a stopping daemon exits anyway


class Supervisor(Machine):
    def __init__(
        self, config: Config, controller: Controller, autopilot: Autopilot, shadow: bool = False
    ) -> None:
        super().__init__(config, controller, autopilot, shadow)
        self._continuity = (0, 0)
        self._blocked = False
        self._error: str | None = None
        self._offered = self._renewed = -math.inf

    def tick(self, now: float, outside_faults: Mapping[str, str]) -> Decision | None:
        """Find the faults, let the worst one set the phase, then do what the phase does."""
        since_last_tick, self.now = now - self.now, now
        decision = None
        try:
            faults = self._faults(since_last_tick) | dict(outside_faults)
            for event in self.watchdog.update(faults, self.phase in IN_CONTROL):
                self.report(event)
            if self.pilot and self.phase in IN_CONTROL and self.watchdog.response > Response.NOTE:
                self._respond(self.pilot, self.watchdog.response, self.watchdog.worst)
            decision = self._act()
            self._error = None
        except Exception as error:  # a bug must end in PX4's hands, not in silence
            self._error = describe(error)
            if self.phase in IN_CONTROL:
                self.land_after = False
                self.hand_over(f"internal_error: {self._error}")
        self.autopilot.keep_up(now)
        return decision

    def request(self, order: Order) -> Task:
        return requests.follow(self, order)

    def start_point(self) -> Reference:
        """Where a trajectory begun now would start."""
        return requests.pilot_for_request(self).start_point(self.state, self.time)

    def frame_arrived(self, frame: DepthFrame, now: float, captured: float | None = None) -> Sighting | None:
        """What comes back is to be prepared, then given to `adopt`. `captured` is the frame's moment on
        PX4's clock, where that is known better than by its stamp."""
        if not self.depth.accepts(frame, now):
            return None
        if self.pilot is None:
            self.depth.camera_lives(now)  # in flight, depth is fresh only once the controller has it
        reports = self.autopilot.reports
        state = reports.odometry.at(reports.clock.to_px4(frame.time) if captured is None else captured)
        if state is None or reports.estimator_problem(now):
            return None
        lifting = self.pilot and self.pilot.climb and not self.pilot.climb.lifted
        on_ground = bool(reports.landed is not False or lifting)
        return self.world.sighting(replace(frame, time=state.time), state, self.depth.frames, now, on_ground)

    def adopt(self, sighting: Sighting, view: View) -> bool:
        self.depth.prepared(view, sighting.arrived)
        return self.world.adopt(sighting, view)

    @property
    def duty(self) -> Duty:
        """What the guard must do if this process dies now."""
        if self.phase in (*IN_CONTROL, Phase.ARMING, Phase.HANDOVER):
            return Duty.HAND_OVER if self.autopilot.reports.mode == Mode.OFFBOARD else Duty.WATCH
        return Duty.WATCH if self.now - self._offered < OFFER_LASTS else Duty.NONE

    @property
    def finished(self) -> bool:
        stuck = (
            self.phase == Phase.HANDOVER and self.now - max(self.phase_since, self.stop_asked) > LEAVE_WITHIN
        )
        return self.stopping and (self.duty == Duty.NONE or stuck)

    def _faults(self, since_last_tick: float) -> dict[str, str]:
        in_control, odometry = self.phase in IN_CONTROL, self.autopilot.reports.odometry
        faults = self.link_health.faults(self.now, in_control) | self.depth.faults(self.now)
        if (self.autopilot.boots, odometry.breaks) != self._continuity:
            self._continuity = (self.autopilot.boots, odometry.breaks)
            self.world.forget()  # nothing tells where the map lies in PX4's new frame
        while odometry.jumps:
            self.note("estimator_reset", odometry.jumps.pop(0))
        if self.controller.solver.lost:
            faults["gpu_lost"] = self.controller.solver.lost
        if self._error:
            faults["internal_error"] = self._error
        if since_last_tick > self.config.safety.guard_timeout and (in_control or self.phase == Phase.ARMING):
            faults["daemon_stalled"] = f"no tick for {since_last_tick * 1000:.0f} ms"
        if in_control and self.pilot and odometry.state and not self._error:
            on_plan = self.watchdog.response < Response.BRAKE and self.pilot.climb is None
            height = None if self.pilot.climb else odometry.state.values[2] - odometry.frame.offset[2]
            faults |= self.flight_health.faults(odometry.state, self.time, on_plan, height)
        return faults

    def _respond(self, pilot: Pilot, response: Response, cause: str) -> None:
        # A hold or a landing needs neither camera nor kernel, so those go on.
        if self.task.command not in ("land", "hold") or response >= Response.RECOVER:
            self.finish_task(cause)
            self.land_after = False
        if response == Response.YIELD and "daemon_stalled" not in self.watchdog.latched:
            self.stand_by(cause)
        elif response >= Response.HAND_OVER:
            self.hand_over(cause)
        elif response == Response.RECOVER:
            self.enter(Phase.RECOVERING, cause)
        elif not pilot.halted:
            self.halt(pilot, cause)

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
            return self._shadow(self.pilot)
        state, time, self._offered = self.state, self.time, -math.inf
        if self.phase == Phase.RECOVERING:
            decision = self.pilot.brake(state, time, along_plan=False)
        else:
            decision = self.pilot.step(state, time, self._bounds_shift(state))
        self._send(decision)
        self.flight_health.sent(time, decision.command)
        self._move_on(self.pilot, state, time)
        return decision

    def _move_on(self, pilot: Pilot, state: State, time: float) -> None:
        waited = self.now - self.phase_since
        if self.controller.blocked != self._blocked:
            self._blocked = self.controller.blocked
            self.report(
                Event(
                    "state",
                    *(("blocked", "no way on") if self._blocked else (self.phase.value, "no longer blocked")),
                )
            )
        if self.phase == Phase.RECOVERING:
            if (state.speed < 1 and tilt_of(state.values[6:10]) < 0.4) or waited > RECOVER_WITHIN:
                self.hand_over(self.cause)
            return
        if self.phase != Phase.HOVERING and (shortfall := pilot.shortfall(state, time)):
            self.finish_task(shortfall)
            self.land_after = False
            self.halt(pilot, shortfall)
        elif pilot.settled(state, time):
            self.enter(Phase.HOVERING, self.cause if pilot.halted else "arrived")
        if self.phase == Phase.HOVERING or (self.phase == Phase.BRAKING and waited > STOP_WITHIN):
            if self.land_after or self.stopping:
                self.hand_over("landing" if self.land_after else "stopping")
            else:
                self.finish_task(None)

    def _wait_for_pilot(self) -> None:
        """PX4 enters Offboard only while setpoints come, so sending them is the offer to take control.
        None is made while PX4 still intends Offboard: it would go back there unasked."""
        reports = self.autopilot.reports
        self._rebase()
        if not (reports.armed and reports.landed is False and reports.odometry.state):
            return
        pilot_flies = Mode.OFFBOARD not in (reports.mode, reports.intended_mode) and not reports.failsafe
        if self.shadow:
            self.engage(Phase.SHADOW, "PX4 is in the air")
        elif reports.mode == Mode.OFFBOARD and self.now - self._offered < OFFER_LASTS:
            self.engage(Phase.BRAKING, "the pilot chose Offboard")
        elif pilot_flies and not self.stopping and not self.unready():
            self._offer()

    def _rebase(self) -> None:
        if jump := self.autopilot.reports.odometry.rebase():
            self.world.move(jump)

    def _offer(self) -> None:
        self._offered = self.now
        self._send(None)

    def _send(self, decision: Decision | None) -> None:
        """With no decision: hover thrust, and no turning."""
        if decision is None:
            self.autopilot.send_rates(self.now, self.config.vehicle.weight, (0.0, 0.0, 0.0))
        else:
            self.autopilot.send_rates(self.now, decision.command.thrust, decision.command.body_rates.tolist())

    def _shadow(self, pilot: Pilot) -> Decision | None:
        """Plans as if the vehicle were to carry straight on."""
        reports = self.autopilot.reports
        if not reports.armed or reports.landed or reports.odometry.state is None:
            self.stand_by("PX4 is on the ground")
            return None
        if self.now - self._renewed > 0.2:
            self._renewed = self.now
            pilot.follow(coasting(self.state, deceleration=0.5))
        return pilot.step(self.state, self.time, self._bounds_shift(self.state), commanding=False)

    def _arm(self) -> None:
        launch = self.launch
        assert launch is not None
        self._rebase()
        failure = "the daemon is stopping" if self.stopping else next(iter(self.watchdog.obstacles()), None)
        if failure is None:
            if not launch.from_ground:
                self._offer()
            launch.step(self.now)
        if failure := failure or launch.failure:
            self.stand_by(failure)
        elif launch.done:
            try:
                leg, climb = launch.climb(self.config, self.state)
            except RefusedError as error:
                self.stand_by(str(error))
                return
            pilot = self.engage(Phase.TAKEOFF, f"climbing to {launch.order.height:g} m")
            pilot.follow(leg)
            pilot.climb = climb

    def _continue_handover(self) -> Decision | None:
        handover, reports = self.handover, self.autopilot.reports
        assert handover is not None
        was_holding = handover.holding_position
        wants_rates = handover.step(self.now, self.stopping)
        if handover.holding_position and not was_holding:
            self.note("handover", "no Hold; PX4 holds a position setpoint")
        if handover.result and reports.mode == Mode.LAND and self.land_after:
            self.pilot = None
            self.enter(Phase.LANDING, handover.result)
        elif handover.result:
            self.stand_by(f"{handover.result} after {self.cause}")
        if not wants_rates or self.pilot is None or reports.odometry.state is None:
            return None
        decision = None
        if self.watchdog.response >= Response.HAND_OVER and not self._error:
            decision = self.pilot.level(self.state, self.time)
        elif not self._error:
            decision = self.pilot.brake(self.state, self.time, along_plan=False)
        self._send(decision)
        return decision

    def _watch_landing(self) -> None:
        reports = self.autopilot.reports
        if reports.landed:
            self.autopilot.request_report(self.now)
        if not reports.armed and reports.mode is not None:
            self.stand_by("landed and disarmed", failed=False)
        elif reports.mode != Mode.LAND and reports.landed is False:
            self.stand_by(f"PX4 went to {mode_name(reports.mode)}")

    def _bounds_shift(self, state: State) -> Vector:
        """The bounds are in PX4's frame; this is where they lie, seen from the vehicle, in the flight's."""
        here = state.values[:3]
        x, y, z = (
            own - theirs for own, theirs in zip(here, self.autopilot.reports.odometry.frame.to_px4(here))
        )
        return (round(x, 2), round(y, 2), round(z, 2))
