"""What the guard process does for a vehicle that the daemon has left."""

from gmppid.autopilot.interface import OFFER_LASTS, GuardAction, Procedure
from gmppid.autopilot.px4.disarm import Disarm
from gmppid.autopilot.px4.handover import Handover
from gmppid.autopilot.px4.link import Px4Link
from gmppid.autopilot.px4.modes import Mode

GIVE_UP_AFTER = 10.0  # s


class GuardProcedure:
    def __init__(self, link: Px4Link, system: int, action: GuardAction, now: float) -> None:
        link.adopt(system, None if action == GuardAction.WATCH else Mode.OFFBOARD)
        self._link, self._started = link, now
        self._procedure: Procedure | None = Disarm(link, now) if action == GuardAction.DISARM else None

    def step(self, now: float) -> str | None:
        """The outcome, once there is one. Give the link what has arrived first: the pilot may have taken
        over."""
        link, telemetry = self._link, self._link.telemetry
        if self._procedure is None:
            if Mode.OFFBOARD not in (telemetry.mode, telemetry.intended_mode) and not telemetry.adrift:
                link.request_report(now)
                return "PX4 was not in Offboard" if now - self._started > OFFER_LASTS else None
            self._procedure = Handover(link, now)
        progress = self._procedure.step(now, stopping=True)
        if progress.thrust is not None:
            link.send_rates(now, progress.thrust, (0.0, 0.0, 0.0))
        elif progress.steady:
            link.send_coasting(now)
        if progress.failed:  # too high to disarm
            self._procedure = Handover(link, now)
        if progress.done:
            return progress.done.text
        return "PX4 never confirmed" if now - self._started > GIVE_UP_AFTER else None
