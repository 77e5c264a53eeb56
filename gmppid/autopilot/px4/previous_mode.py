"""What PX4 was doing when the pilot switched to Offboard."""

import math
from dataclasses import dataclass

from gmppid.autopilot.interface import Action, Intent, PreviousMode, Sticks
from gmppid.autopilot.px4.link import Px4Link
from gmppid.autopilot.px4.modes import STICK_MODES, Mode, flight_mode
from gmppid.autopilot.px4.status import Target
from gmppid.mission.geodesy import project

PASSING = 0.5  # s in a stick mode that the switch only passed through
PASSING_IDLE = 10.0  # s; the same, with the sticks left alone
ERRAND_MODES = (Mode.HOLD, Mode.MISSION, Mode.RETURN)
STICK_MOVED = 0.2  # of its travel
TARGET_LAGS = 0.1  # s for which the target may still be the last mode's
NEAREST_GOTO, FARTHEST_GOTO = 1.0, 1e5  # m to a Hold's target, for it to be a Go-to
LAND_DELAY = "RTL_LAND_DELAY"  # if it is negative, a Return does not land


@dataclass
class _Period:
    """A time spent in one mode."""

    mode: int | None
    began: float
    by_failsafe: bool = False
    target: Target | None = None
    sticks: Sticks | None = None  # as they were at first
    steered: bool = False


class ModeHistory:
    def __init__(self, link: Px4Link) -> None:
        self._link = link
        self._current = self._previous = _Period(None, -math.inf)

    def update(self, now: float) -> None:
        telemetry, period = self._link.telemetry, self._current
        if telemetry.mode != period.mode:
            idle = not period.steered and self._previous.mode in ERRAND_MODES
            brief = now - period.began < (PASSING_IDLE if idle else PASSING)
            if not (period.mode in STICK_MODES and brief and not period.by_failsafe):
                self._previous = period
            self._current = period = _Period(telemetry.mode, now)
        if (target := telemetry.target) and target.heard > period.began + TARGET_LAGS:
            if period.mode == Mode.HOLD and period.target and period.target[:3] != target[:3]:
                period.by_failsafe = False  # someone has sent it somewhere since
            period.target = target
        period.by_failsafe |= telemetry.failsafe
        if telemetry.sticks_heard > -math.inf:
            period.sticks = period.sticks or telemetry.sticks
            level = math.hypot(*telemetry.sticks[:2])
            period.steered |= max(level, math.dist(period.sticks, telemetry.sticks)) > STICK_MOVED

    def previous(self) -> PreviousMode:
        period = self._previous
        return PreviousMode(flight_mode(period.mode), period.by_failsafe, self._intent(period))

    def _intent(self, period: _Period) -> Intent | None:
        if period.mode == Mode.MISSION:
            return Intent(Action.MISSION)
        if period.mode == Mode.RETURN:
            return Intent(Action.RETURN, land=self._link.telemetry.parameters.get(LAND_DELAY, 0) >= 0)
        if period.mode == Mode.HOLD and period.target:
            return self._go_to(period.target)
        return None

    def _go_to(self, target: Target) -> Intent | None:
        site, position = self._link.status.site, self._link.status.position
        if site is None or position is None:
            return None
        goal = (*project(site, target.latitude, target.longitude), target.altitude - site.altitude)
        is_goto = NEAREST_GOTO < math.dist(goal, position) < FARTHEST_GOTO
        return Intent(Action.GOTO, position=goal) if is_goto else None
