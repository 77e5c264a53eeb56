"""The first moments of a takeoff, in which it can still be called off by cutting the thrust."""

import numpy as np

from gmppid.autopilot.interface import GuardAction, VehicleStatus
from gmppid.errors import Code, Reason
from gmppid.faults import Faults
from gmppid.supervisor.context import Context, Services
from gmppid.supervisor.flight import Climb, Flight
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.tasks.base import Ending, FlightTask, Step, fly
from gmppid.trajectory.trajectory import Trajectory

LIFT_WITHIN = 1.2  # s
SLOW_RISE, SLOW_GRACE = 0.25, 0.6  # a slow climb has this many s after it should have risen this many m
NO_LIFT_OFF = Reason.with_detail(
    Code.NO_LIFT_OFF, "it did not lift off", "look for a snagged leg, and check vehicle.hover_thrust"
)


class LiftingOff(FlightTask):
    phase = Phase.TAKEOFF
    flight: Flight

    def __init__(
        self, services: Services, cause: Reason, flight: Flight, leg: Trajectory, climb: Climb
    ) -> None:
        super().__init__(services, cause)
        self.flight, self._leg, self._climb = flight, leg, climb

    def activate(self, context: Context) -> None:
        times = np.linspace(0, min(self._leg.duration, 10), 200)
        risen_at = times[np.argmax(self._leg.sample(times).position[:, 2] > self._climb.ground + SLOW_RISE)]
        self._deadline = context.time + max(LIFT_WITHIN, risen_at + SLOW_GRACE)

    def update(self, context: Context) -> Step:
        if self.is_aloft(context):
            return Step(ending=Ending.AIRBORNE)
        if context.time > self._deadline:
            return Step(ending=Ending.CALLED_OFF, cause=NO_LIFT_OFF)
        return fly(self.flight, context, self.phase, arrival="straight")

    def is_aloft(self, context: Context) -> bool:
        return context.has_state and self._climb.has_lifted(context.state)

    def faults(self, context: Context) -> Faults:
        return self.flight.faults(context)

    def guard_action(self, vehicle: VehicleStatus, now: float) -> GuardAction:
        return GuardAction.DISARM
