"""Giving the vehicle back to PX4: Hold, else a position setpoint, else Land, each confirmed by its reports.

Going quiet comes last: PX4 keeps the last body rates for a second, and then may sink to the ground."""

import math
from enum import Enum, auto

from gmppid.autopilot.mavlink.wire import mavlink
from gmppid.autopilot.px4.link import Autopilot
from gmppid.autopilot.px4.modes import Mode, mode_name
from gmppid.autopilot.px4.status import REPORT_LASTS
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
    LAND = auto()
    LEVEL = auto()
    QUIET = auto()


ASKS_FOR = {Stage.HOLD: Mode.HOLD, Stage.POSITION_SETPOINT: Mode.OFFBOARD, Stage.LAND: Mode.LAND}


class Handover:
    """Unless `trusted`, nothing at all is sent before a new report says who has the vehicle."""

    def __init__(self, autopilot: Autopilot, now: float, land: bool = False, trusted: bool = True) -> None:
        self._autopilot, self._started, self._trusted = autopilot, now, trusted
        self.result: str | None = None  # who has the vehicle, once that is known
        self._setpoint = _PositionSetpoint(autopilot)
        self._commanded = -math.inf
        autopilot.hasten_report()
        self._enter(Stage.LAND if land else Stage.HOLD, now)

    def _enter(self, stage: Stage, now: float) -> None:
        self._stage, self._stage_started, self._asked = stage, now, False
        self.holding_position = False

    def step(self, now: float, leaving: bool) -> bool:
        """True if the caller should send body rates this tick."""
        autopilot, reports = self._autopilot, self._autopilot.reports
        autopilot.request_report(now)
        informed = reports.heartbeat_heard > self._started and now - reports.mode_heard < REPORT_LASTS
        offboard = reports.mode == Mode.OFFBOARD
        if informed and not reports.armed:
            self.result = "PX4 is disarmed"
        elif informed and not offboard and not self._needs_a_push():
            self.result = f"PX4 is in {mode_name(reports.mode)}"
        if self.result is not None:
            return False

        if informed:
            self._escalate(now, leaving)
        else:
            self._stage_started = max(self._stage_started, now - REPORT_LASTS)  # silence is no refusal
        if self._stage == Stage.POSITION_SETPOINT and offboard:
            self._setpoint.send(now)
        self._ask(now, informed)
        if self._stage == Stage.POSITION_SETPOINT or not offboard or not (informed or self._trusted):
            return False
        quiet_in = RATES_FOR - (now - max(self._started, reports.mode_heard))
        if self._stage == Stage.QUIET:
            quiet_in = COAST_FOR - (now - self._stage_started)
        if 0 < quiet_in <= COAST_FOR:
            autopilot.send_coasting(now)
        return quiet_in > COAST_FOR

    def _ask(self, now: float, informed: bool) -> None:
        """Each command rests on a report of its own. With PX4 silent, the last one serves while it lasts."""
        autopilot = self._autopilot
        has_news = informed and autopilot.reports.mode_heard > self._commanded
        deaf = self._trusted and now - autopilot.heard > SILENT
        # Without asking for Offboard again, PX4 keeps the old body rates for up to half a second.
        wanted = None if self.holding_position else ASKS_FOR.get(self._stage)
        due = not self._asked or now - self._commanded >= REPEAT
        if wanted and due and (has_news or deaf) and autopilot.request_mode(now, wanted):
            self._commanded, self._asked = now, True

    def _needs_a_push(self) -> bool:
        reports = self._autopilot.reports
        if self._stage == Stage.LAND and reports.mode == Mode.HOLD:
            return not reports.failsafe
        return reports.adrift and self._stage in (Stage.HOLD, Stage.LAND)

    def _escalate(self, now: float, leaving: bool) -> None:
        reports = self._autopilot.reports
        state, waited = reports.odometry.state, now - self._stage_started
        can_place = reports.estimator_problem(now) is None and reports.mode == Mode.OFFBOARD
        refused_at = reports.refused.get(mavlink.MAV_CMD_DO_SET_MODE, -math.inf)
        if self._stage == Stage.HOLD and (refused_at > self._stage_started or waited > ANSWER_WITHIN):
            self._enter(Stage.POSITION_SETPOINT if can_place else Stage.LAND, now)
        elif self._stage == Stage.POSITION_SETPOINT:
            self.holding_position = (
                reports.own_attitude_loop and reports.heartbeat_heard > self._stage_started
            )
            ignored = waited > ANSWER_WITHIN and not self.holding_position
            if not can_place or ignored or (leaving and waited > PATIENCE):
                self._enter(Stage.LAND, now)
        elif self._stage == Stage.LAND and waited > ANSWER_WITHIN:
            self._enter(Stage.LEVEL, now)  # without a position, PX4 may refuse Land too
        elif self._stage == Stage.LEVEL and (waited > RATES_FOR or (state is not None and _is_level(state))):
            self._enter(Stage.QUIET, now)


def _is_level(state: State) -> bool:
    return tilt_of(state.values[6:10]) < LEVEL_TILT and math.hypot(*state.values[10:12]) < LEVEL_RATE


class _PositionSetpoint:
    """A standstill until it has stopped, since PX4 would fly on to a place ahead or come back to one behind.
    Then that place, kept in the flight frame, so that it moves with an estimator reset."""

    def __init__(self, autopilot: Autopilot) -> None:
        self._autopilot = autopilot
        self._place: State | None = None
        self._taken_after = (0, 0)
        self._braking_since = math.inf

    def send(self, now: float) -> None:
        autopilot, odometry = self._autopilot, self._autopilot.reports.odometry
        # Without a state, a reset would go unseen.
        state = odometry.state if autopilot.state_age(now) <= REPORT_LASTS else None
        if state is None or self._taken_after != (odometry.breaks, odometry.turns):
            self._place, self._taken_after = None, (odometry.breaks, odometry.turns)
        self._braking_since = min(self._braking_since, now)
        if (
            self._place is None
            and state
            and (state.speed < STOPPED or now - self._braking_since > BRAKE_WITHIN)
        ):
            self._place = state
        if self._place is None:
            autopilot.send_standstill(now)
            return
        place, frame = self._place.values, odometry.frame
        autopilot.send_position(now, frame.to_px4(place[:3]), heading_of(place[6:10]) - frame.yaw)
