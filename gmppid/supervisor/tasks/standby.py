"""Someone else flies, or nobody does."""

import math

from gmppid.autopilot.interface import OFFER_LASTS, FlightMode, GuardAction, VehicleStatus
from gmppid.errors import Code, Reason
from gmppid.supervisor.context import Context, Services
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.tasks.base import Ending, FlightTask, Step, thrust_only


class StandingBy(FlightTask):
    """PX4 enters Offboard only while setpoints come, so sending them is the offer to take control.
    None is made while PX4 still intends Offboard: it would go back there unasked."""

    phase = Phase.STANDBY
    follows_autopilot_frame = True

    def __init__(self, services: Services, cause: Reason, offered: float = -math.inf) -> None:
        super().__init__(services, cause)
        self._offered = offered

    def update(self, context: Context) -> Step:
        vehicle = context.vehicle
        if not (vehicle.armed and vehicle.landed is False and context.has_state):
            return Step()
        if context.shadow:
            return Step(ending=Ending.AIRBORNE, cause=Reason(Code.SHADOW, "PX4 is in the air"))
        if vehicle.mode == FlightMode.OFFBOARD and self._offer_stands(context.now):
            return Step(ending=Ending.OFFBOARD_CHOSEN, cause=Reason(Code.ENGAGED, "the pilot chose Offboard"))
        pilot_flies = (
            FlightMode.OFFBOARD not in (vehicle.mode, vehicle.intended_mode) and not vehicle.failsafe
        )
        if not pilot_flies or context.stopping or context.unready:
            return Step()
        self._offered = context.now
        return Step(thrust_only(context.config.vehicle.weight))

    def guard_action(self, vehicle: VehicleStatus, now: float) -> GuardAction:
        return GuardAction.WATCH if self._offer_stands(now) else GuardAction.NONE

    def _offer_stands(self, now: float) -> bool:
        return now - self._offered < OFFER_LASTS
