"""Ending a takeoff on the ground: no thrust until PX4 counts as landed, takes the disarm and says so.

Hold is no way out here: PX4 would take the vehicle for airborne, and give it hover thrust."""

import math

from gmppid.px4.autopilot import Autopilot
from gmppid.px4.reports import REPORT_LASTS
from gmppid.px4.wire import Mode, mode_name

ON_THE_WAY = 0.1  # s within which an earlier request to arm may still be carried out
REPEAT = 0.25  # s
FORCE_AFTER = 5.0  # s at no thrust; a vehicle that lies askew may never count as landed
BLIND_FOR = 3.0  # s; by then a failsafe may have lifted it, and setpoints would take it back


class Grounding:
    """Unless `trusted`, nothing is sent before a new report says who has the vehicle."""

    def __init__(self, autopilot: Autopilot, now: float, trusted: bool = True) -> None:
        self._autopilot, self._started, self._trusted = autopilot, now, trusted
        self.result: str | None = None
        self._commanded = -math.inf
        self._unbroken_since = now

    def step(self, now: float) -> bool:
        """True if the caller should send a setpoint of no thrust this tick."""
        autopilot, reports = self._autopilot, self._autopilot.reports
        autopilot.request_report(now)
        age, offboard = now - reports.heartbeat_heard, reports.mode == Mode.OFFBOARD
        informed = reports.heartbeat_heard > self._started and age < REPORT_LASTS
        if informed and reports.heartbeat_heard > self._started + ON_THE_WAY:
            if not reports.armed:
                self.result = "PX4 is disarmed"
            elif not offboard and (not reports.failsafe or now - self._started > FORCE_AFTER):
                self.result = f"PX4 is armed in {mode_name(reports.mode)}"
        if self.result is not None:
            return False
        if not (informed and offboard):
            self._unbroken_since = now
        if informed and (offboard or reports.failsafe) and now - self._commanded >= REPEAT:
            self._commanded = now
            autopilot.request_arming(False, force=now - self._unbroken_since > FORCE_AFTER)
        heard = max(self._started, reports.heartbeat_heard)
        return offboard and (informed or self._trusted) and now - heard < BLIND_FOR
