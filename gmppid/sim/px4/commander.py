"""PX4's modes, arming and failsafe as measured on its SITL, the unpleasant parts included."""

import math

from gmppid.autopilot.mavlink.wire import mavlink
from gmppid.autopilot.px4.modes import STICK_MODES, Mode
from gmppid.sim.px4.release import Release

ACCEPTED, REJECTED = mavlink.MAV_RESULT_ACCEPTED, mavlink.MAV_RESULT_TEMPORARILY_REJECTED
READY_AFTER = 4.0  # s from boot until the estimator allows arming
KILL_DISARMS_AFTER = HOLDS_BEFORE_FAILSAFE = 5.0  # s
DEFAULTS: dict[str, float] = {
    "COM_OF_LOSS_T": 1.0,
    "COM_OBL_RC_ACT": 0,
    "COM_RC_OVERRIDE": 1,
    "COM_RCL_EXCEPT": 0,
    "MAV_FWDEXTSP": 1,
    "THR_MDL_FAC": 0.0,
    "MC_BAT_SCALE_EN": 0,
    "CBRK_FLIGHTTERM": 121212,
    "NAV_RCL_ACT": 2,
    "COM_RC_IN_MODE": 3,
    "COM_LOW_BAT_ACT": 0,
    "COM_FLTT_LOW_ACT": 3,
    "BAT_LOW_THR": 0.15,
    "BAT_CRIT_THR": 0.07,
    "GF_ACTION": 2,
    "RTL_RETURN_ALT": 30.0,
    "CP_DIST": -1.0,
}
# As docs/first-flight.md has them.
ADVISED: dict[str, float] = {
    "COM_OF_LOSS_T": 0.15,
    "COM_OBL_RC_ACT": 5,
    "COM_RC_OVERRIDE": 3,
    "COM_RCL_EXCEPT": 4,
    "NAV_RCL_ACT": 3,
    "COM_LOW_BAT_ACT": 2,
    "COM_FLTT_LOW_ACT": 1,
    "RTL_RETURN_ALT": 0.0,
}
RC_LOSS, BATTERY_CRITICAL = 1, 4  # causes, as its events number them
RC_LOSS_ACTIONS = {1: Mode.HOLD, 2: Mode.RETURN, 3: Mode.LAND}
BATTERY_ACTIONS = {2: Mode.LAND, 3: Mode.RETURN}
LOSS_ACTIONS = {
    0: Mode.POSITION,
    1: Mode.ALTITUDE,
    2: Mode.STABILIZED,
    3: Mode.RETURN,
    4: Mode.LAND,
    5: Mode.HOLD,
}


class Commander:
    def __init__(self, release: Release) -> None:
        self.release, self.parameters = release, dict(DEFAULTS)
        self.intended = self.mode = Mode.HOLD
        self.armed = False
        self.landed = True
        self.has_global = self.has_local = True
        self.has_sticks = self.killed = False
        self.forced: Mode | None = None  # by a failsafe other than lost setpoints
        self.setpoint_time = -math.inf
        self.offered_kind = self.kind = "rates"  # of the last setpoint; of the loops that run
        self.texts: list[str] = []
        self.failsafe_causes: list[int] = []  # not yet sent as events
        self._troubles: set[int] = set()  # that have begun a failsafe, and last
        self._had_sticks = False
        self._before_landing = Mode.HOLD
        self._setpoints_lost = True
        self._checked = self._refreshed = self._armed_at = self._landed_at = 0.0
        self._still_since: float | None = None
        self._has_flown = False
        self._forced_from = self._alive_at = 0.0

    @property
    def failsafe(self) -> bool:
        return self.mode != self.intended or self.forced is not None

    @property
    def sinking(self) -> bool:
        return self.failsafe and self.mode in STICK_MODES and not self.has_sticks

    def lose_position(self) -> None:
        self.has_global = self.has_local = False

    def watch(self, time: float, charge: float) -> None:
        """The transmitter and the battery. Each begins a failsafe once, which a user can then end."""
        values, self._had_sticks = self.parameters, self.armed and (self._had_sticks or self.has_sticks)
        exempt = self.intended == Mode.OFFBOARD and int(values["COM_RCL_EXCEPT"]) & 4
        actions = {
            RC_LOSS: RC_LOSS_ACTIONS.get(int(values["NAV_RCL_ACT"]))
            if self._had_sticks and not self.has_sticks and not exempt
            else None,
            BATTERY_CRITICAL: BATTERY_ACTIONS.get(int(values["COM_LOW_BAT_ACT"]))
            if self.armed and charge < values["BAT_CRIT_THR"]
            else None,
        }
        for cause, mode in actions.items():
            lands_already = mode == Mode.RETURN and self.intended == Mode.LAND
            if mode and cause not in self._troubles and not lands_already:
                self.begin_failsafe(mode, time, cause)
        self._troubles = {cause for cause, mode in actions.items() if mode}

    def begin_failsafe(self, mode: Mode, time: float, cause: int = 0) -> None:
        """It holds first."""
        self.failsafe_causes.append(cause)
        self.forced, self._forced_from = mode, time + HOLDS_BEFORE_FAILSAFE
        self._decide(time)

    def set_mode(self, custom_mode: int, time: float) -> int:
        """Any mode that is taken counts as a user's takeover, and ends a failsafe."""
        if custom_mode not in list(Mode):
            return int(ACCEPTED)  # and nothing changes
        mode = Mode(custom_mode)
        if self.armed and not self._can_run(mode, time):
            return int(REJECTED)
        if mode == Mode.LAND and self.intended != Mode.LAND:
            self._before_landing = self.intended
        self.intended, self.forced, self.kind = mode, None, self.offered_kind
        self._decide(time)
        return int(ACCEPTED)

    def set_armed(self, arm: bool, time: float, force: bool = False) -> int:
        if arm and not self.armed:
            if time < READY_AFTER or self.killed or not self._can_run(self.intended, time):
                self.texts.append("Arming denied: Resolve system health failures first\t")
                return int(REJECTED)
            self.armed, self._armed_at, self._has_flown = True, time, False
        elif not arm and self.armed:
            if not (self.landed or force):
                return int(REJECTED)
            self._disarm(time)
        return int(ACCEPTED)

    def update(self, time: float, thrust: float, resting: bool) -> None:
        """`thrust` is 0..1; `resting` is on the ground and still."""
        if time - self._checked >= 0.1 or self._setpoints_lost:
            self._checked = time
            self._decide(time)
        # A new kind of setpoint takes effect only at this refresh; the old rates fly on until then.
        if time - self._refreshed >= 0.5:
            self._refreshed, self.kind = time, self.offered_kind
        self._alive_at = self._alive_at if self.killed else time
        if self.armed and time - self._alive_at > KILL_DISARMS_AFTER:
            self._disarm(time)
        if not self.armed:
            self.landed |= resting
            return
        if thrust > 0.09 or not resting:
            self.landed, self._still_since, self._has_flown = False, None, True
        elif self._still_since is None:
            self._still_since = time
        elif not self.landed and time - self._still_since > 2:
            self.landed, self._landed_at = True, time
        if self.landed and (time - self._landed_at > 2 if self._has_flown else time - self._armed_at > 11):
            self._disarm(time)

    def _disarm(self, time: float) -> None:
        self.armed, self.forced = False, None
        if self.intended == Mode.LAND:
            self.intended = self._before_landing
        self._decide(time)

    def _can_run(self, mode: Mode, time: float) -> bool:
        if mode == Mode.OFFBOARD:
            fresh = time - self.setpoint_time < self.parameters["COM_OF_LOSS_T"]
            return fresh and (self.offered_kind == "rates" or self.has_local)
        if mode in (Mode.HOLD, Mode.RETURN, Mode.MISSION):
            return self.has_global and self.has_local
        if mode == Mode.LAND:
            return self.has_local or self.release.lands_without_position
        return self.has_local or mode != Mode.POSITION

    def _decide(self, time: float) -> None:
        """When setpoints come back, so does Offboard: the intended mode never changed."""
        mode = self.intended
        self._setpoints_lost = self.armed and mode == Mode.OFFBOARD and not self._can_run(mode, time)
        if self._setpoints_lost:
            mode = LOSS_ACTIONS.get(int(self.parameters["COM_OBL_RC_ACT"]), Mode.LAND)
            if mode in STICK_MODES and not self.has_sticks and self.release.returns_without_sticks:
                mode = Mode.RETURN
        if self.forced:
            mode = self.forced if time >= self._forced_from else Mode.HOLD
        if self.armed and not self._can_run(mode, time):
            mode = Mode.ALTITUDE if mode == Mode.POSITION else Mode.LAND  # a blind descent shows as Land too
        if mode not in (self.intended, self.mode):
            self.texts.append("Failsafe activated\t")
        self.mode = mode
