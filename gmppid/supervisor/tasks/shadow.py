"""Planning as if the vehicle were to carry straight on, and sending nothing."""

import math

from gmppid.autopilot.interface import GuardAction, VehicleStatus
from gmppid.errors import Code, Reason
from gmppid.supervisor.context import Context
from gmppid.supervisor.flight import Flight, coasting
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.tasks.base import Ending, FlightTask, Step

RENEW_EVERY = 0.2  # s
DECELERATION = 0.5  # m/s^2


class Shadowing(FlightTask):
    phase = Phase.SHADOW
    flight: Flight

    def activate(self, context: Context) -> None:
        self.flight = Flight(self.services.controller, context.state)
        self._renewed = -math.inf

    def update(self, context: Context) -> Step:
        vehicle, state = context.vehicle, context.vehicle.state
        if not vehicle.armed or vehicle.landed or state is None:
            return Step(ending=Ending.RELEASED, cause=Reason(Code.ON_GROUND, "PX4 is on the ground"))
        if context.now - self._renewed > RENEW_EVERY:
            self._renewed = context.now
            self.flight.follow(coasting(state, DECELERATION))
        return Step(decision=self.flight.step(state, context.time, context.bounds_shift, commanding=False))

    def guard_action(self, vehicle: VehicleStatus, now: float) -> GuardAction:
        return GuardAction.NONE
