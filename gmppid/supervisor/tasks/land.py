"""Watching the autopilot's Land to its end."""

from gmppid.autopilot.interface import FlightMode, GuardAction, VehicleStatus
from gmppid.errors import Code, Reason
from gmppid.supervisor.context import Context
from gmppid.supervisor.phases import DONE, Phase
from gmppid.supervisor.tasks.base import Ending, FlightTask, Step

LANDED = Reason(Code.LANDED, "landed and disarmed")
FAILSAFE_HOLDS = 8.0  # s at most, before one that lands


def is_landing(vehicle: VehicleStatus) -> bool:
    """Without a transmitter, asking for Land begins a failsafe, which holds before it lands."""
    return vehicle.mode == FlightMode.LAND or (vehicle.mode == FlightMode.HOLD and vehicle.failsafe)


class Landing(FlightTask):
    phase = Phase.LANDING

    def activate(self, context: Context) -> None:
        self._in_land = context.now

    def update(self, context: Context) -> Step:
        vehicle = context.vehicle
        if vehicle.landed:
            self.services.autopilot.request_report(context.now)
        if not vehicle.armed and vehicle.mode is not None:
            if context.has_state:
                self.services.controller.mapper.stand_at(context.state)
            return Step(outcome=DONE, ending=Ending.RELEASED, cause=LANDED)
        self._in_land = context.now if vehicle.mode == FlightMode.LAND else self._in_land
        lands = is_landing(vehicle) and context.now - self._in_land < FAILSAFE_HOLDS
        if not lands and vehicle.landed is False:
            left = Reason(Code.WRONG_MODE, f"PX4 went to {vehicle.mode_name}")
            return Step(ending=Ending.RELEASED, cause=left)
        return Step()

    def guard_action(self, vehicle: VehicleStatus, now: float) -> GuardAction:
        return GuardAction.NONE
