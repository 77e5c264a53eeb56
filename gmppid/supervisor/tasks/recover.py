"""Righting the vehicle and stopping it among the known obstacles, since the autopilot would avoid none."""

from gmppid.errors import Reason
from gmppid.faults import Fault, Faults
from gmppid.geometry import tilt_of
from gmppid.supervisor.context import Context, Services
from gmppid.supervisor.flight import Flight
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.tasks.base import Ending, FlightTask, Step

RECOVER_WITHIN = 4.0  # s
CALM_SPEED, CALM_TILT = 0.3, 0.4  # m/s, rad; without a position, PX4 lets it drift on at that speed
UPSETS = (Fault.OFF_PLAN, Fault.TILTED, Fault.BELOW_FLOOR)


class Recovering(FlightTask):
    phase = Phase.RECOVERING
    flight: Flight

    def __init__(self, services: Services, cause: Reason, flight: Flight) -> None:
        super().__init__(services, cause)
        self.flight = flight

    def activate(self, context: Context) -> None:
        self._started = context.now
        if any(upset in context.faults.latched for upset in UPSETS):
            self.flight.stop_here(context.state)
        else:
            self.flight.halt()

    def update(self, context: Context) -> Step:
        state, time = context.state, context.time
        decision = self.flight.step(state, time, context.bounds_shift)
        self.flight.health.sent(time, decision.command)
        calm = state.speed < CALM_SPEED and tilt_of(state.values[6:10]) < CALM_TILT
        over = calm or context.now - self._started > RECOVER_WITHIN
        return Step(decision.command, decision, ending=Ending.AT_REST if over else None)

    def faults(self, context: Context) -> Faults:
        return self.flight.faults(context)
