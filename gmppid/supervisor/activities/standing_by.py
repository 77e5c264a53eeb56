"""Someone else flies, or nobody does."""

import math

from gmppid.px4.autopilot import OFFER_LASTS
from gmppid.px4.rescue import Duty
from gmppid.px4.wire import Mode
from gmppid.supervisor.activities.base import Activity, Ending, Step, unturning
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.situation import Situation


class StandingBy(Activity):
    """PX4 enters Offboard only while setpoints come, so sending them is the offer to take control.
    None is made while PX4 still intends Offboard: it would go back there unasked."""

    phase = Phase.STANDBY
    follows_px4s_frame = True

    def __init__(self, cause: str, offered: float = -math.inf) -> None:
        super().__init__(cause)
        self._offered = offered

    def tick(self, situation: Situation) -> Step:
        reports = situation.reports
        if not (reports.armed and reports.landed is False and situation.has_state):
            return Step()
        if situation.shadow:
            return Step(ending=Ending.AIRBORNE, cause="PX4 is in the air")
        if reports.mode == Mode.OFFBOARD and self._offer_stands(situation):
            return Step(ending=Ending.OFFBOARD_CHOSEN, cause="the pilot chose Offboard")
        pilot_flies = Mode.OFFBOARD not in (reports.mode, reports.intended_mode) and not reports.failsafe
        if not pilot_flies or situation.stopping or situation.unready():
            return Step()
        self._offered = situation.now
        return Step(unturning(situation.config.vehicle.weight))

    def duty(self, situation: Situation) -> Duty:
        return Duty.WATCH if self._offer_stands(situation) else Duty.NONE

    def _offer_stands(self, situation: Situation) -> bool:
        return situation.now - self._offered < OFFER_LASTS
