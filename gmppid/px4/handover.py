"""Giving the vehicle back to PX4: Hold, else a position setpoint, else Land, each confirmed by its reports.

Going quiet is no way out: PX4 keeps the last body rates for a second, then sinks to the ground."""

import math
from enum import IntEnum

from gmppid.geometry import heading_of
from gmppid.px4.autopilot import Autopilot
from gmppid.px4.wire import Mode, mavlink, mode_name

REPEAT = 0.05  # s between mode commands
BLIND_FOR = 0.3  # s for which commands go out with no report from PX4
RATES_FOR = 1.0  # s for which body rates do; then PX4's own failsafe is the better bet
ANSWER_WITHIN = 0.6  # s; a stage that PX4 still shows no sign of by then has failed
PATIENCE = 5.0  # s on a position setpoint before landing, when nobody will stay to stream it
OFFER_LASTS = 1.5  # s after the last setpoint in which PX4 still lets a pilot into Offboard
SINKING = (Mode.POSITION, Mode.ALTITUDE, Mode.STABILIZED)  # what lost setpoints fall back to without RC


class Handover:
    """`trusted` says that the last report, Offboard, may be acted on before a new one comes."""

    def __init__(self, autopilot: Autopilot, now: float, land: bool = False, trusted: bool = True) -> None:
        self._autopilot, self._started, self._trusted = autopilot, now, trusted
        self.result: str | None = None  # who has the vehicle, once that is known
        self.holding_position = False
        self._place: tuple[tuple[float, float, float], float] | None = None
        self._enter(Mode.LAND if land else Mode.HOLD, now)

    def _enter(self, stage: Mode, now: float) -> None:
        """The stage OFFBOARD is the position setpoint."""
        self.stage, self._stage_started, self._commanded = stage, now, -math.inf
        self.holding_position = False

    def step(self, now: float, leaving: bool) -> bool:
        """True if the caller should send body rates this tick."""
        reports = self._autopilot.reports
        self._autopilot.request_report(now)
        informed = reports.mode_heard > self._started and now - reports.mode_heard < BLIND_FOR
        offboard = reports.mode == Mode.OFFBOARD
        if informed and reports.heartbeat_heard > self._started and not reports.armed:
            self.result = "PX4 is disarmed"
        elif informed and not offboard and not self._needs_a_push():
            self.result = f"PX4 is in {mode_name(reports.mode)}"
        if self.result is not None:
            return False

        if informed:
            self._escalate(now, leaving)
        elif self._commanded > -math.inf or not self._trusted:
            self._stage_started = max(self._stage_started, now - BLIND_FOR)  # silence is no refusal
        may_act = informed or (self._trusted and now - self._started < BLIND_FOR)
        if self.stage == Mode.OFFBOARD:
            self._hold_position(now, may_act and offboard)
            return False
        if may_act and now - self._commanded >= REPEAT:
            self._autopilot.request_mode(self.stage)
            self._commanded = now
        return offboard and (informed or (self._trusted and now - self._started < RATES_FOR))

    def _needs_a_push(self) -> bool:
        """PX4 left Offboard only because our setpoints stopped: it may be sinking, and would
        come back unasked. Any other mode is the pilot's or a real failsafe's, and is left alone."""
        reports = self._autopilot.reports
        stopgap = reports.mode in (*SINKING, Mode.HOLD) and reports.intended_mode == Mode.OFFBOARD
        return (stopgap and reports.failsafe) or (self.stage == Mode.LAND and reports.mode == Mode.HOLD)

    def _escalate(self, now: float, leaving: bool) -> None:
        reports = self._autopilot.reports
        waited = now - self._stage_started
        can_place = reports.estimator_problem(now) is None and reports.odometry.state is not None
        if self.stage == Mode.HOLD:
            refused = reports.refused.get(mavlink.MAV_CMD_DO_SET_MODE, -math.inf) > self._stage_started
            if refused or waited > ANSWER_WITHIN:
                self._enter(Mode.OFFBOARD if can_place and reports.mode == Mode.OFFBOARD else Mode.LAND, now)
        elif self.stage == Mode.OFFBOARD:
            self.holding_position = (
                reports.own_attitude_loop and reports.heartbeat_heard > self._stage_started
            )
            if (
                not can_place
                or (waited > ANSWER_WITHIN and not self.holding_position)
                or (leaving and waited > PATIENCE)
            ):
                self._enter(Mode.LAND, now)

    def _hold_position(self, now: float, may_command: bool) -> None:
        autopilot = self._autopilot
        odometry = autopilot.reports.odometry
        if self._place is None and (state := odometry.state) is not None:
            # Where it can stop; nearer, and PX4 would overshoot and come back.
            ahead = state.position + state.velocity * [1, 1, 0] * state.speed / 6
            self._place = (
                odometry.frame.to_px4(ahead.tolist()),
                heading_of(state.values[6:10]) - odometry.frame.yaw,
            )
        if self._place is None or autopilot.reports.mode != Mode.OFFBOARD:
            return
        autopilot.send_position(now, *self._place)
        # Without this, PX4 keeps the old body rates for up to half a second.
        if may_command and not self.holding_position and now - self._commanded >= REPEAT:
            autopilot.request_mode(Mode.OFFBOARD)
            self._commanded = now


class Duty(IntEnum):
    NONE = 0
    WATCH = 1  # the pilot flies, but could still switch to an Offboard that nobody serves
    HAND_OVER = 2


class Rescue:
    """A handover by someone other than the daemon that was flying."""

    GIVE_UP_AFTER = 10.0  # s

    def __init__(self, autopilot: Autopilot, system: int, duty: Duty, now: float) -> None:
        autopilot.adopt(system)
        autopilot.reports.mode = Mode.OFFBOARD if duty == Duty.HAND_OVER else None
        self._autopilot, self._started = autopilot, now
        self._handover: Handover | None = None

    def step(self, now: float) -> str | None:
        """The outcome, once there is one. Give the autopilot what has arrived first: the pilot may
        have taken over."""
        autopilot = self._autopilot
        if self._handover is None:
            if autopilot.reports.mode != Mode.OFFBOARD and autopilot.reports.intended_mode != Mode.OFFBOARD:
                autopilot.request_report(now)
                return "PX4 was not in Offboard" if now - self._started > OFFER_LASTS else None
            self._handover = Handover(autopilot, now - 1e-6)
        if self._handover.step(now, leaving=True):
            autopilot.send_rates(
                now, autopilot.thrust_curve.newtons(autopilot.thrust_curve.hover), (0.0, 0.0, 0.0)
            )
        if self._handover.result is None and now - self._started > self.GIVE_UP_AFTER:
            return "PX4 never confirmed"
        return self._handover.result
