"""Ending a takeoff on the ground: no thrust until PX4 counts as landed, takes the disarm and says so.

Hold is no way out here: PX4 would take the vehicle for airborne, and give it hover thrust. But while the
link was down it may have climbed on its last setpoint; then it is caught, and is to be handed over."""

import math

from gmppid.autopilot.interface import OFFER_LASTS, Progress
from gmppid.autopilot.px4.link import Px4Link
from gmppid.autopilot.px4.modes import Mode, mode_name
from gmppid.autopilot.px4.status import REPORT_LASTS
from gmppid.errors import Code, Reason
from gmppid.geometry import GRAVITY

IN_TRANSIT = 0.1  # s within which an earlier request to arm may still be carried out
REPEAT = 0.25  # s
FORCE_AFTER = 5.0  # s at no thrust; a vehicle that lies askew may never count as landed
BLIND_FOR = 3.0  # s; by then a failsafe may have lifted it, and setpoints would take it back
RISEN, CLIMBING, GAP = 0.3, 0.5, 0.15  # m; m/s; s without a state
CATCH_FOR = 0.25  # s, in which setpoints that came back return PX4 to Offboard


class Disarm:
    """Unless `trusted`, nothing is sent before a new report says who has the vehicle."""

    def __init__(self, link: Px4Link, now: float, trusted: bool = True) -> None:
        self._link, self._started, self._trusted = link, now, trusted
        self._commanded = -math.inf
        self._unbroken_since = now
        self._first = self._last = link.telemetry.odometry.state
        self._unwatched = False
        self._caught_at = math.inf
        self._cut_at = now

    @property
    def needs_disarm(self) -> bool:
        """Unless it turned out to have risen."""
        return self._caught_at == math.inf

    def step(self, now: float, stopping: bool) -> Progress:
        if self.needs_disarm and self._has_risen():
            self._caught_at = now
        if not self.needs_disarm:
            # PX4 may yet go back to the last setpoint that it heard, so that must not be a cut.
            cut_pending = self._caught_at - self._cut_at < OFFER_LASTS
            if cut_pending and now - self._caught_at < CATCH_FOR:
                return Progress(thrust=self._link.weight)
            return Progress(failed=Reason(Code.FAULT, "it rose unwatched"))
        self._link.request_report(now)
        if result := self._result(now):
            return Progress(done=result)
        self._ask_to_disarm(now)
        if not self._may_cut_thrust(now):
            return Progress()
        self._cut_at = now
        return Progress(thrust=0.0)

    def _has_risen(self) -> bool:
        """Height alone will not do: it wanders on the ground, and rises as the rotors' wash dies."""
        state = self._link.telemetry.odometry.state
        if state is None or self._link.telemetry.killed:
            return False
        self._first, last, self._last = self._first or state, self._last or state, state
        self._unwatched |= state.time - last.time > GAP
        climb = max(state.values[5], 0.0)
        apex = state.values[2] + climb**2 / (2 * GRAVITY)
        return apex > self._first.values[2] + RISEN and (self._unwatched or climb > CLIMBING)

    def _is_informed(self, now: float) -> bool:
        heard = self._link.telemetry.heartbeat_heard
        return heard > self._started and now - heard < REPORT_LASTS

    def _result(self, now: float) -> Reason | None:
        telemetry = self._link.telemetry
        if not self._is_informed(now) or telemetry.heartbeat_heard <= self._started + IN_TRANSIT:
            return None
        if not telemetry.armed:
            return Reason(Code.DISARMED, "PX4 is disarmed")
        if telemetry.mode != Mode.OFFBOARD and (not telemetry.failsafe or now - self._started > FORCE_AFTER):
            return Reason(Code.WRONG_MODE, f"PX4 is armed in {mode_name(telemetry.mode)}")
        return None

    def _ask_to_disarm(self, now: float) -> None:
        telemetry, informed = self._link.telemetry, self._is_informed(now)
        offboard = telemetry.mode == Mode.OFFBOARD
        if not (informed and offboard):
            self._unbroken_since = now
        if informed and (offboard or telemetry.failsafe) and now - self._commanded >= REPEAT:
            self._commanded = now
            self._link.request_arming(False, force=now - self._unbroken_since > FORCE_AFTER)

    def _may_cut_thrust(self, now: float) -> bool:
        telemetry = self._link.telemetry
        silent_for = now - max(self._started, telemetry.heartbeat_heard)
        believed = self._is_informed(now) or self._trusted
        return telemetry.mode == Mode.OFFBOARD and believed and silent_for < BLIND_FOR
