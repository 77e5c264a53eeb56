"""From rest on the ground, or Hold in the air, to armed in Offboard with the rotors turning."""

import math

from gmppid.autopilot.px4.guard_action import GuardAction
from gmppid.autopilot.px4.modes import Mode, mode_name
from gmppid.autopilot.px4.status import REPORT_LASTS
from gmppid.errors import RefusedError
from gmppid.geometry import heading_of
from gmppid.supervisor.context import Context
from gmppid.supervisor.flight import Climb
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.requests import Takeoff, check_goal
from gmppid.supervisor.tasks.base import Ending, FlightTask, Step, unturning
from gmppid.trajectory.moves import MotionLimits, move_to
from gmppid.trajectory.trajectory import Reference, Trajectory

CLEAR_OF_GROUND = 1.0  # m; until then the ground would count as an obstacle
LEAD_IN = 1.1  # s of setpoints before asking for Offboard, as PX4's manual wants
REPEAT = 0.25
GIVE_UP_AFTER = 7.0
IDLE_FOR, RAMP_FOR = 0.7, 0.3  # s. PX4 has no spool-up here, but lingering winds up its rate integrators.
PILOT_CLIMBS, PILOT_LIFTED = 0.7, 0.3  # m/s, m; more than the estimate wanders on the ground
IDLE = 0.05  # under 0.09, so that PX4 still counts as landed


class Launching(FlightTask):
    phase = Phase.ARMING
    follows_px4s_frame = True

    def __init__(self, context: Context, request: Takeoff) -> None:
        super().__init__("takeoff requested")
        self._started, self._request, self._first_mode = context.now, request, context.reports.mode
        self._from_ground = bool(context.reports.landed)
        self._commanded = self.offered = -math.inf
        self._was_offboard = False
        self._armed_at: float | None = None
        self._ground = context.state.values[2]
        self.way_up(context)  # refuses a height beyond the bounds now, before anything turns

    @property
    def on_ground(self) -> bool:
        return self._from_ground

    def tick(self, context: Context) -> Step:
        now, reports = context.now, context.reports
        context.autopilot.request_report(now)
        if failure := self._failure(context):
            return Step(ending=Ending.CALLED_OFF, cause=failure)
        self._was_offboard = reports.mode == Mode.OFFBOARD
        if self._armed_at is None and self._was_offboard and reports.armed:
            self._armed_at = now
        if self._armed_at is None:
            self._ask_for_control(context)
        elif not self._from_ground or now - self._armed_at >= IDLE_FOR + RAMP_FOR:
            try:
                self.way_up(context)
            except RefusedError as error:
                return Step(ending=Ending.CALLED_OFF, cause=str(error))
            return Step(ending=Ending.SPUN_UP, cause=f"climbing to {self._request.height:g} m")
        self.offered = now
        return Step(unturning(self._thrust(context)))

    def way_up(self, context: Context) -> tuple[Trajectory, Climb | None]:
        """In the air, the height counts from PX4's home."""
        config, state = context.config, context.state
        x, y, z = state.values[:3]
        ground = z if self._from_ground else context.reports.ground or 0.0
        goal = (x, y, ground + self._request.height)
        check_goal(config, goal, ground, z)
        start = Reference.at_rest(state.position, heading_of(state.values[6:10]))
        leg = move_to(start, goal, MotionLimits.of(config, self._request.speed))
        clear_at = ground + max(CLEAR_OF_GROUND, config.safety.bounds[0][2] + 0.2)
        return leg, Climb(ground, clear_at) if self._from_ground else None

    def must_disarm(self, context: Context) -> bool:
        """Whether it has, or may yet get, a vehicle that is on the ground."""
        offboard = context.reports.mode == Mode.OFFBOARD
        lifted = self._pilot_lifts_off(context) and context.state.values[2] > self._ground + PILOT_LIFTED
        return self._from_ground and (offboard or self._commanded > -math.inf) and not lifted

    def guard_action(self, context: Context) -> GuardAction:
        return GuardAction.DISARM if self.must_disarm(context) else super().guard_action(context)

    def _pilot_lifts_off(self, context: Context) -> bool:
        reports = context.reports
        if not (self._from_ground and reports.armed and self._armed_at is None and context.has_state):
            return False
        return reports.landed is False or context.state.values[5] > PILOT_CLIMBS

    def _failure(self, context: Context) -> str | None:
        reports = context.reports
        offboard = reports.mode == Mode.OFFBOARD
        if context.stopping:
            return "the daemon is stopping"
        if faults := context.failsafe.blocking_faults():
            return faults[0]
        if not offboard and (self._was_offboard or reports.mode != self._first_mode):
            return f"PX4 went to {mode_name(reports.mode)}"
        if self._pilot_lifts_off(context):
            return "the pilot is taking off"
        if self._armed_at is not None:
            return None if reports.armed else "PX4 disarmed"
        if context.now - self._started > GIVE_UP_AFTER:
            said = f" ({reports.last_text})" if reports.last_text else "; a ground station shows its reason"
            return f"PX4 refused {'to arm' if offboard else 'Offboard'}{said}"
        return None

    def _ask_for_control(self, context: Context) -> None:
        if context.now - self._started <= LEAD_IN or context.now - self._commanded <= REPEAT:
            return
        if context.now - context.reports.heartbeat_heard > REPORT_LASTS:
            return
        self._commanded = context.now
        if self._was_offboard:
            context.autopilot.request_arming(True)
        else:
            context.autopilot.request_mode(context.now, Mode.OFFBOARD)

    def _thrust(self, context: Context) -> float:
        if not self._from_ground:
            return context.config.vehicle.weight
        if self._armed_at is None:
            return 0.0
        curve = context.autopilot.thrust_curve
        ramp = min(max(context.now - self._armed_at - IDLE_FOR, 0.0) / RAMP_FOR, 1.0)
        return curve.newtons(IDLE + ramp * (0.9 * curve.hover - IDLE))
