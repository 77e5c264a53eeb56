"""Ending a takeoff on the ground: no thrust until PX4 counts as landed, takes the disarm and says so.

Hold is no way out here: PX4 would take the vehicle for airborne, and give it hover thrust. But while the
link was down it may have climbed on its last setpoint; then it is caught, and is to be handed over."""

import math

from gmppid.autopilot.px4.link import OFFER_LASTS, Autopilot
from gmppid.autopilot.px4.modes import Mode, mode_name
from gmppid.autopilot.px4.status import REPORT_LASTS
from gmppid.geometry import GRAVITY

ON_THE_WAY = 0.1  # s within which an earlier request to arm may still be carried out
REPEAT = 0.25  # s
FORCE_AFTER = 5.0  # s at no thrust; a vehicle that lies askew may never count as landed
BLIND_FOR = 3.0  # s; by then a failsafe may have lifted it, and setpoints would take it back
RISEN, CLIMBING, GAP = 0.3, 0.5, 0.15  # m; m/s; s without a state
CATCH_FOR = 0.25  # s, in which setpoints that came back return PX4 to Offboard


class Disarm:
    """Unless `trusted`, nothing is sent before a new report says who has the vehicle."""

    def __init__(self, autopilot: Autopilot, now: float, trusted: bool = True) -> None:
        self._autopilot, self._started, self._trusted = autopilot, now, trusted
        self.result: str | None = None
        self._commanded = -math.inf
        self._unbroken_since = now
        self._first = self._last = autopilot.reports.odometry.state
        self._unwatched = False
        self._caught_at = math.inf
        self._cut_at = now
        self.aloft = False

    @property
    def caught(self) -> bool:
        """Whether it turned out to have risen."""
        return self._caught_at < math.inf

    def step(self, now: float) -> float | None:
        """The share of its weight that the caller should send as thrust this tick, if any."""
        if not self.caught and self._has_risen():
            self._caught_at = now
        if self.caught:
            # PX4 may yet go back to the last setpoint that it heard, so that must not be a cut.
            pending = self._caught_at - self._cut_at < OFFER_LASTS
            self.aloft = not pending or now - self._caught_at >= CATCH_FOR
            return None if self.aloft else 1.0
        if not self._cuts(now):
            return None
        self._cut_at = now
        return 0.0

    def _has_risen(self) -> bool:
        """Height alone will not do: it wanders on the ground, and rises as the rotors' wash dies."""
        state = self._autopilot.reports.odometry.state
        if state is None or self._autopilot.reports.killed:
            return False
        self._first, last, self._last = self._first or state, self._last or state, state
        self._unwatched |= state.time - last.time > GAP
        climb = max(state.values[5], 0.0)
        apex = state.values[2] + climb**2 / (2 * GRAVITY)
        return apex > self._first.values[2] + RISEN and (self._unwatched or climb > CLIMBING)

    def _cuts(self, now: float) -> bool:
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
