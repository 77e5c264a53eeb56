"""Getting PX4 into Offboard: from Hold in the air, or from rest on the ground."""

import math

from gmppid.autopilot.interface import STOPPING, Progress
from gmppid.autopilot.px4.link import Px4Link
from gmppid.autopilot.px4.modes import Mode, mode_name
from gmppid.autopilot.px4.status import REPORT_LASTS
from gmppid.errors import Code, Reason

REPEAT = 0.25  # s between commands
ARM_LEAD_IN = 1.1  # s of setpoints before asking for Offboard, as PX4's manual wants
ARM_WITHIN, ASK_WHY_AFTER = 7.0, 4.0  # s; PX4 reports its checks at most every 2
TAKE_OVER_LEAD_IN = 0.1  # s; standing by in the air, the daemon has been sending setpoints already
TAKE_OVER_WITHIN = 2.0  # s
IDLE_FOR = 0.7  # s. PX4 has no spool-up here, but lingering winds up its rate integrators.
RAMP_FOR = 0.3  # s
IDLE_THRUST = 0.05  # of full thrust; under 0.09, so that PX4 still counts as landed
RAMP_TO = 0.9  # of hover thrust
PILOT_CLIMBS = 0.7  # m/s; this and the next are more than the estimate wanders on the ground
PILOT_LIFTED = 0.3  # m

IN_OFFBOARD = Reason(Code.ENGAGED, "PX4 is in Offboard")


def _left_for(mode: int | None) -> Reason:
    return Reason(Code.WRONG_MODE, f"PX4 went to {mode_name(mode)}")


class TakeOver:
    """From Hold in the air."""

    needs_disarm = False

    def __init__(self, link: Px4Link, now: float) -> None:
        self._link, self._started = link, now
        self._commanded = -math.inf

    def step(self, now: float, stopping: bool) -> Progress:
        link, telemetry = self._link, self._link.telemetry
        link.request_report(now)
        if telemetry.mode == Mode.OFFBOARD:
            return Progress(done=IN_OFFBOARD)
        if stopping:
            return Progress(failed=STOPPING)
        if telemetry.mode != Mode.HOLD or telemetry.failsafe or not telemetry.armed:
            return Progress(failed=_left_for(telemetry.mode))
        if now - self._started > TAKE_OVER_WITHIN:
            return Progress(failed=Reason(Code.AUTOPILOT_REFUSED, "PX4 refused Offboard"))
        informed = telemetry.heartbeat_heard > max(
            self._started + TAKE_OVER_LEAD_IN, self._commanded + REPEAT
        )
        if informed and link.request_mode(now, Mode.OFFBOARD):
            self._commanded = now
        return Progress(thrust=link.weight)


class Arm:
    """From rest on the ground, or Hold in the air, to armed in Offboard with the rotors turning."""

    def __init__(self, link: Px4Link, now: float) -> None:
        telemetry, state = link.telemetry, link.telemetry.odometry.state
        self._link, self._started = link, now
        self._first_mode, self._from_ground = telemetry.mode, bool(telemetry.landed)
        self._ground = math.inf if state is None else state.values[2]
        self._commanded = -math.inf
        self._was_offboard, self._asked_why = False, math.inf
        self._armed_at: float | None = None

    @property
    def needs_disarm(self) -> bool:
        """Also while a command that has been sent may yet be carried out."""
        telemetry, state = self._link.telemetry, self._link.telemetry.odometry.state
        ours = telemetry.mode == Mode.OFFBOARD or self._commanded > -math.inf
        risen = state is not None and state.values[2] > self._ground + PILOT_LIFTED
        return self._from_ground and ours and not (risen and self._pilot_lifts_off())

    def step(self, now: float, stopping: bool) -> Progress:
        telemetry = self._link.telemetry
        self._link.request_report(now)
        if failure := STOPPING if stopping else self._failure(now):
            return Progress(failed=failure)
        self._was_offboard = telemetry.mode == Mode.OFFBOARD
        if self._armed_at is None and self._was_offboard and telemetry.armed:
            self._armed_at = now
        if self._armed_at is None:
            self._ask_for_control(now)
        elif not self._from_ground or now - self._armed_at >= IDLE_FOR + RAMP_FOR:
            return Progress(done=IN_OFFBOARD)
        return Progress(thrust=self._thrust(now))

    def _pilot_lifts_off(self) -> bool:
        telemetry, state = self._link.telemetry, self._link.telemetry.odometry.state
        armed_by_pilot = self._from_ground and telemetry.armed and self._armed_at is None
        if not armed_by_pilot or state is None:
            return False
        return telemetry.landed is False or state.values[5] > PILOT_CLIMBS

    def _failure(self, now: float) -> Reason | None:
        telemetry = self._link.telemetry
        offboard = telemetry.mode == Mode.OFFBOARD
        if not offboard and (self._was_offboard or telemetry.mode != self._first_mode):
            return _left_for(telemetry.mode)
        if self._pilot_lifts_off():
            return Reason(Code.PILOT, "the pilot is taking off")
        if self._armed_at is not None:
            return None if telemetry.armed else Reason(Code.DISARMED, "PX4 disarmed")
        if now - self._started <= ARM_WITHIN:
            return None
        refusal = f"PX4 refused {'to arm' if offboard else 'Offboard'}"
        cause = telemetry.arming_checks.failed_since(self._asked_why) or telemetry.last_text
        said = f" ({cause})" if cause else "; a ground station shows its reason"
        return Reason(Code.AUTOPILOT_REFUSED, refusal + said, refusal)

    def _ask_for_control(self, now: float) -> None:
        if now - self._started <= ARM_LEAD_IN or now - self._commanded <= REPEAT:
            return
        if now - self._link.telemetry.heartbeat_heard > REPORT_LASTS:
            return
        self._commanded = now
        if now - self._started > ASK_WHY_AFTER and self._asked_why == math.inf:
            self._asked_why = now
            self._link.request_arming_checks()
        if self._was_offboard:
            self._link.request_arming(True)
        else:
            self._link.request_mode(now, Mode.OFFBOARD)

    def _thrust(self, now: float) -> float:
        if not self._from_ground:
            return self._link.weight
        if self._armed_at is None:
            return 0.0
        curve = self._link.thrust_curve
        ramp = min(max(now - self._armed_at - IDLE_FOR, 0.0) / RAMP_FOR, 1.0)
        return curve.newtons(IDLE_THRUST + ramp * (RAMP_TO * curve.hover - IDLE_THRUST))
