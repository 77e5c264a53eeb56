"""What PX4 was doing when the pilot switched to Offboard."""

import math
from dataclasses import dataclass

from gmppid.autopilot.interface import Action, Intent, PreviousMode
from gmppid.autopilot.px4.link import Px4Link
from gmppid.autopilot.px4.modes import STICK_MODES, Mode, flight_mode
from gmppid.autopilot.px4.status import Target
from gmppid.mission.geodesy import project

PASSING = 0.5  # s in a stick mode that the switch only passed through
TARGET_LAGS = 0.1  # s for which the target may still be the last mode's
NEAREST_GOTO, FARTHEST_GOTO = 1.0, 1e5  # m to a Hold's target, for it to be a Go-to
LAND_DELAY = "RTL_LAND_DELAY"  # if it is negative, a Return does not land
ASK_EVERY = 2.0  # s


@dataclass
class _Period:
    """A time spent in one mode."""

    mode: int | None
    began: float
    by_failsafe: bool = False
    target: Target | None = None


class ModeHistory:
    def __init__(self, link: Px4Link, resumes: bool) -> None:
        """Only if it `resumes` PX4's automatic modes does it ask how a Return ends."""
        self._link, self._resumes = link, resumes
        self._current = self._previous = _Period(None, -math.inf)
        self._asked = -math.inf

    def update(self, now: float) -> None:
        telemetry, period = self._link.telemetry, self._current
        if telemetry.mode != period.mode:
            passing = period.mode in STICK_MODES and now - period.began < PASSING and not period.by_failsafe
            if not passing:
                self._previous = period
            self._current = period = _Period(telemetry.mode, now)
        if (target := telemetry.target) and target.heard > period.began + TARGET_LAGS:
            if period.mode == Mode.HOLD and period.target and period.target[:3] != target[:3]:
                period.by_failsafe = False  # someone has sent it somewhere since
            period.target = target
        period.by_failsafe |= telemetry.failsafe
        lacks_delay = self._resumes and self._link.system and LAND_DELAY not in telemetry.parameters
        if lacks_delay and now - self._asked > ASK_EVERY:
            self._asked = now
            self._link.request_parameter(LAND_DELAY)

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
