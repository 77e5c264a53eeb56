"""What PX4 was doing when the pilot switched to Offboard."""

import math
from dataclasses import dataclass

from gmppid.autopilot.px4.link import Autopilot
from gmppid.autopilot.px4.modes import STICK_MODES, Mode
from gmppid.autopilot.px4.status import Reports, Target
from gmppid.errors import RefusedError
from gmppid.mission.geodesy import project
from gmppid.supervisor.requests import Goto, Mission, Return

PASSING = 0.5  # s in a stick mode that only lay on the switch's way
TARGET_LAGS = 0.1  # s for which the target may still be the last mode's
FAR_ENOUGH = 1.0  # m to a Hold's target, for it to be a Go-to
LAND_DELAY, ASK_EVERY = "RTL_LAND_DELAY", 2.0  # negative: a Return does not land; s


@dataclass
class _Stint:
    mode: int | None
    began: float
    by_failsafe: bool = False
    target: Target | None = None


class PreviousMode:
    def __init__(self, autopilot: Autopilot, asks: bool) -> None:
        self._autopilot, self._asks = autopilot, asks
        self._stint = self._before = _Stint(None, -math.inf)
        self._asked = -math.inf

    def watch(self, now: float) -> None:
        reports, stint = self._autopilot.reports, self._stint
        if reports.mode != stint.mode:
            passing = stint.mode in STICK_MODES and now - stint.began < PASSING and not stint.by_failsafe
            self._before = self._before if passing else stint
            self._stint = stint = _Stint(reports.mode, now)
        if (target := reports.target) and target.heard > stint.began + TARGET_LAGS:
            if stint.mode == Mode.HOLD and stint.target and stint.target[:3] != target[:3]:
                stint.by_failsafe = False  # someone has sent it somewhere since
            stint.target = target
        stint.by_failsafe |= reports.failsafe
        if (
            self._asks
            and self._autopilot.system
            and LAND_DELAY not in reports.parameters
            and now - self._asked > ASK_EVERY
        ):
            self._asked = now
            self._autopilot.request_parameter(LAND_DELAY)

    @property
    def was_flown_by_hand(self) -> bool:
        return self._before.mode in (*STICK_MODES, Mode.MANUAL, Mode.ACRO)

    def errand(self) -> Goto | Mission | Return | None:
        reports, before = self._autopilot.reports, self._before
        if before.mode not in (Mode.MISSION, Mode.RETURN, Mode.HOLD):
            return None
        if before.by_failsafe:
            raise RefusedError("a failsafe began it")
        if before.mode == Mode.MISSION:
            return Mission()
        if before.mode == Mode.RETURN:
            return Return(land=reports.parameters.get(LAND_DELAY, 0) >= 0)
        return before.target and _go_to(before.target, reports)


def _go_to(target: Target, reports: Reports) -> Goto | None:
    site, state = reports.site, reports.odometry.state
    if site is None or state is None:
        return None
    goal = (*project(site, target.latitude, target.longitude), target.altitude - site.altitude)
    distance = math.dist(goal, reports.odometry.frame.to_px4(state.values[:3]))
    return Goto(position=goal) if FAR_ENOUGH < distance < 1e5 else None
