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
    pilot: Flight

    def __init__(self, context: Context, cause: str, pilot: Flight, health: FlightHealth) -> None:
        super().__init__(cause)
        self.pilot, self._health, self._started = pilot, health, context.now
        if any(upset in context.watchdog.latched for upset in UPSETS):
            pilot.stop_here(context.state)
        else:
            pilot.halt()

    def faults(self, context: Context) -> Faults:
        return self._health.faults(context, self.pilot)

    def tick(self, context: Context) -> Step:
        state, time = context.state, context.time
        decision = self.pilot.step(state, time, context.bounds_shift)
        self._health.sent(time, decision.command)
        calm = state.speed < CALM_SPEED and tilt_of(state.values[6:10]) < CALM_TILT
        over = calm or context.now - self._started > RECOVER_WITHIN
        return Step(decision.command, decision, ending=Ending.AT_REST if over else None, cause=self.cause)
