"""Righting the vehicle and stopping it among the known obstacles, since PX4 would avoid none."""

from gmppid.faults import Fault, Faults
from gmppid.geometry import tilt_of
from gmppid.supervisor.context import Context
from gmppid.supervisor.failsafe.tracking import FlightHealth
from gmppid.supervisor.flight import Flight
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.tasks.base import Ending, FlightTask, Step

RECOVER_WITHIN = 4.0  # s
CALM_SPEED, CALM_TILT = 0.3, 0.4  # m/s, rad; without a position, PX4 lets it drift on at that speed
UPSETS = (Fault.OFF_PLAN, Fault.TILTED, Fault.BELOW_FLOOR)


class Recovering(FlightTask):
    phase = Phase.RECOVERING
    flight: Flight

    def __init__(self, context: Context, cause: str, flight: Flight, health: FlightHealth) -> None:
        super().__init__(cause)
        self.flight, self._health, self._started = flight, health, context.now
        if any(upset in context.failsafe.latched for upset in UPSETS):
            flight.stop_here(context.state)
        else:
            flight.halt()

    def faults(self, context: Context) -> Faults:
        return self._health.faults(context, self.flight)

    def tick(self, context: Context) -> Step:
        state, time = context.state, context.time
        decision = self.flight.step(state, time, context.bounds_shift)
        self._health.sent(time, decision.command)
        calm = state.speed < CALM_SPEED and tilt_of(state.values[6:10]) < CALM_TILT
        over = calm or context.now - self._started > RECOVER_WITHIN
        return Step(decision.command, decision, ending=Ending.AT_REST if over else None, cause=self.cause)
