"""Giving the vehicle back to PX4: Hold, else a position setpoint, else the pilot, else Land; each is
confirmed by its reports.

Going quiet comes last: PX4 keeps the last body rates for a second, and then may sink to the ground."""

import math
from enum import Enum, auto

from gmppid.autopilot.interface import Progress
from gmppid.autopilot.mavlink.wire import mavlink
from gmppid.autopilot.px4.link import Px4Link
from gmppid.autopilot.px4.modes import Mode, mode_name
from gmppid.autopilot.px4.status import REPORT_LASTS
from gmppid.errors import Code, Reason
from gmppid.geometry import heading_of, tilt_of
from gmppid.state import State

REPEAT = 0.05  # s between mode commands
SILENT = 0.05  # s without a byte, after which no report is worth waiting for
RATES_FOR = 1.0  # s for which body rates go out unanswered; then PX4's own failsafe is the better bet
COAST_FOR = 0.05  # s of not turning at the end of them
ANSWER_WITHIN = 0.6  # s; a stage that PX4 still shows no sign of by then has failed
PATIENCE = 5.0  # s on a position setpoint before landing, when nobody will stay to stream it
STOPPED, BRAKE_WITHIN = 0.5, 6.0  # m/s; s, since PX4's velocity can stay that far off
LEVEL_TILT, LEVEL_RATE = 0.1, 0.4  # rad, rad/s


class Stage(Enum):
    HOLD = auto()
    POSITION_SETPOINT = auto()
    PILOT = auto()
    LAND = auto()
    LEVEL = auto()
    QUIET = auto()


ASKS_FOR = {
    Stage.HOLD: Mode.HOLD,
    Stage.POSITION_SETPOINT: Mode.OFFBOARD,
    Stage.PILOT: Mode.POSITION,
    Stage.LAND: Mode.LAND,
}

ON_A_SETPOINT = (Stage.POSITION_SETPOINT, Stage.PILOT)


class Handover:
    """Unless `trusted`, nothing at all is sent before a new report says who has the vehicle."""

    needs_disarm = False

    def __init__(self, link: Px4Link, now: float, land: bool = False, trusted: bool = True) -> None:
        self._link, self._started, self._trusted = link, now, trusted
        self._setpoint = _PositionSetpoint(link)
        self._commanded = -math.inf
        link.hasten_report()
        self._enter(Stage.LAND if land else Stage.HOLD, now)

    def _enter(self, stage: Stage, now: float) -> None:
        self._stage, self._stage_started, self._asked = stage, now, False
        self._holding_position = False

    def step(self, now: float, stopping: bool) -> Progress:
        """It is done once it knows who has the vehicle."""
        telemetry = self._link.telemetry
        self._link.request_report(now)
        informed = telemetry.heartbeat_heard > self._started and now - telemetry.mode_heard < REPORT_LASTS
        offboard = telemetry.mode == Mode.OFFBOARD
        if informed and not telemetry.armed:
            return Progress(done=Reason(Code.DISARMED, "PX4 is disarmed"))
        if informed and not offboard and not self._needs_a_push():
            return Progress(done=Reason(Code.HANDED_OVER, f"PX4 is in {mode_name(telemetry.mode)}"))

        was_holding = self._holding_position
        if informed:
            self._escalate(now, stopping)
        else:
            self._stage_started = max(self._stage_started, now - REPORT_LASTS)  # silence is no refusal
        if self._stage in ON_A_SETPOINT and offboard:
            self._setpoint.send(now)
        self._ask(now, informed)
        if self._holding_position and not was_holding:
            return Progress(note="no Hold; PX4 holds a position setpoint")
        if self._stage in ON_A_SETPOINT or not offboard or not (informed or self._trusted):
            return Progress()
        return Progress(steady=self._keeps_up_rates(now))

    def _keeps_up_rates(self, now: float) -> bool:
        """The last setpoints before going quiet have no rotation, and are sent from here."""
        link, telemetry = self._link, self._link.telemetry
        quiet_in = RATES_FOR - (now - max(self._started, telemetry.mode_heard))
        if self._stage == Stage.QUIET:
            quiet_in = COAST_FOR - (now - self._stage_started)
        if 0 < quiet_in <= COAST_FOR:
            link.send_coasting(now)
        return quiet_in > COAST_FOR

    def _ask(self, now: float, informed: bool) -> None:
        """Each command rests on a report of its own. With PX4 silent, the last one serves while it lasts."""
        link = self._link
        has_news = informed and link.telemetry.mode_heard > self._commanded
        deaf = self._trusted and now - link.heard > SILENT
        # Without asking for Offboard again, PX4 keeps the old body rates for up to half a second.
        wanted = None if self._holding_position else ASKS_FOR.get(self._stage)
        due = not self._asked or now - self._commanded >= REPEAT
        if wanted and due and (has_news or deaf) and link.request_mode(now, wanted):
            self._commanded, self._asked = now, True

    def _needs_a_push(self) -> bool:
        telemetry = self._link.telemetry
        if self._stage == Stage.LAND and telemetry.mode == Mode.HOLD:
            return not telemetry.failsafe
        return telemetry.adrift and self._stage in (Stage.HOLD, Stage.LAND)

    def _escalate(self, now: float, stopping: bool) -> None:
        telemetry = self._link.telemetry
        state, waited = telemetry.odometry.state, now - self._stage_started
        can_hold_position = telemetry.estimator_problem(now) is None and telemetry.mode == Mode.OFFBOARD
        refused_at = telemetry.refused.get(mavlink.MAV_CMD_DO_SET_MODE, -math.inf)
        # The guard starts with no news, and would take that for a lost position.
        refused = refused_at > self._stage_started and telemetry.estimator.was_heard
        if self._stage == Stage.HOLD and (refused or waited > ANSWER_WITHIN):
            self._enter(Stage.POSITION_SETPOINT if can_hold_position else Stage.LAND, now)
        elif self._stage == Stage.POSITION_SETPOINT:
            self._holding_position = (
                telemetry.own_attitude_loop and telemetry.heartbeat_heard > self._stage_started
            )
            ignored = waited > ANSWER_WITHIN and not self._holding_position
            if not can_hold_position or ignored:
                self._enter(Stage.LAND, now)
            elif stopping and waited > PATIENCE:
                self._enter(Stage.PILOT if telemetry.has_sticks else Stage.LAND, now)
        elif self._stage == Stage.PILOT and waited > ANSWER_WITHIN:
            self._enter(Stage.LAND, now)
        elif self._stage == Stage.LAND and waited > ANSWER_WITHIN:
            self._enter(Stage.LEVEL, now)  # without a position, PX4 may refuse Land too
        elif self._stage == Stage.LEVEL and (waited > RATES_FOR or (state is not None and _is_level(state))):
            self._enter(Stage.QUIET, now)


def _is_level(state: State) -> bool:
    return tilt_of(state.values[6:10]) < LEVEL_TILT and math.hypot(*state.values[10:12]) < LEVEL_RATE


class _PositionSetpoint:
    """A standstill until it has stopped, since PX4 would fly on to a point ahead or come back to one behind.
    Then that position, kept in the flight frame, so that it moves with an estimator reset."""

    def __init__(self, link: Px4Link) -> None:
        self._link = link
        self._held: State | None = None
        self._taken_after = (0, 0)
        self._braking_since = math.inf

    def send(self, now: float) -> None:
        link, odometry = self._link, self._link.telemetry.odometry
        # Without a state, a reset would go unseen.
        state = odometry.state if link.state_age(now) <= REPORT_LASTS else None
        if state is None or self._taken_after != (odometry.breaks, odometry.turns):
            self._held, self._taken_after = None, (odometry.breaks, odometry.turns)
        self._braking_since = min(self._braking_since, now)
        if (
            self._held is None
            and state
            and (state.speed < STOPPED or now - self._braking_since > BRAKE_WITHIN)
        ):
            self._held = state
        if self._held is None:
            link.send_standstill(now)
            return
        held, frame = self._held.values, odometry.frame
        link.send_position(now, frame.to_autopilot(held[:3]), heading_of(held[6:10]) - frame.yaw)
