"""Someone else flies, or nobody does."""

import math

from gmppid.autopilot.px4.guard_action import GuardAction
from gmppid.autopilot.px4.link import OFFER_LASTS
from gmppid.autopilot.px4.modes import Mode
from gmppid.supervisor.context import Context
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.tasks.base import Ending, FlightTask, Step, unturning


class StandingBy(FlightTask):
    """PX4 enters Offboard only while setpoints come, so sending them is the offer to take control.
    None is made while PX4 still intends Offboard: it would go back there unasked."""

    phase = Phase.STANDBY
    follows_px4s_frame = True

    def __init__(self, cause: str, offered: float = -math.inf) -> None:
        super().__init__(cause)
        self._offered = offered

    def tick(self, context: Context) -> Step:
        reports = context.reports
        if not (reports.armed and reports.landed is False and context.has_state):
            return Step()
        if context.shadow:
            return Step(ending=Ending.AIRBORNE, cause="PX4 is in the air")
        if reports.mode == Mode.OFFBOARD and self._offer_stands(context):
            return Step(ending=Ending.OFFBOARD_CHOSEN, cause="the pilot chose Offboard")
        pilot_flies = Mode.OFFBOARD not in (reports.mode, reports.intended_mode) and not reports.failsafe
        if not pilot_flies or context.stopping or context.unready():
            return Step()
        self._offered = context.now
        return Step(unturning(context.config.vehicle.weight))

    def guard_action(self, context: Context) -> GuardAction:
        return GuardAction.WATCH if self._offer_stands(context) else GuardAction.NONE

    def _offer_stands(self, context: Context) -> bool:
        return context.now - self._offered < OFFER_LASTS
