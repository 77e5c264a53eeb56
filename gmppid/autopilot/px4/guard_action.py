"""What someone other than the daemon must do for a vehicle that the daemon has left."""

from enum import IntEnum

from gmppid.autopilot.px4.disarm import Disarm
from gmppid.autopilot.px4.handover import Handover
from gmppid.autopilot.px4.link import OFFER_LASTS, Autopilot
from gmppid.autopilot.px4.modes import Mode

GIVE_UP_AFTER = 10.0  # s


class GuardAction(IntEnum):
    NONE = 0
    WATCH = 1  # the pilot flies, but could still switch to an Offboard that nobody serves
    HAND_OVER = 2
    DISARM = 3  # it has not left the ground


class GuardProcedure:
    def __init__(self, autopilot: Autopilot, system: int, action: GuardAction, now: float) -> None:
        autopilot.adopt(system, None if action == GuardAction.WATCH else Mode.OFFBOARD)
        self._autopilot, self._started = autopilot, now
        self._procedure: Handover | Disarm | None = (
            Disarm(autopilot, now) if action == GuardAction.DISARM else None
        )

    def step(self, now: float) -> str | None:
        """The outcome, once there is one. Give the autopilot what has arrived first: the pilot may
        have taken over."""
        autopilot, reports = self._autopilot, self._autopilot.reports
        if self._procedure is None:
            if Mode.OFFBOARD not in (reports.mode, reports.intended_mode) and not reports.adrift:
                autopilot.request_report(now)
                return "PX4 was not in Offboard" if now - self._started > OFFER_LASTS else None
            self._procedure = Handover(autopilot, now)
        if isinstance(self._procedure, Disarm):
            if (share := self._procedure.step(now)) is not None:
                autopilot.send_rates(now, share * autopilot.weight, (0.0, 0.0, 0.0))
            if self._procedure.aloft:
                self._procedure = Handover(autopilot, now)
        elif self._procedure.step(now, leaving=True):
            autopilot.send_coasting(now)
        if self._procedure.result is None and now - self._started > GIVE_UP_AFTER:
            return "PX4 never confirmed"
        return self._procedure.result
