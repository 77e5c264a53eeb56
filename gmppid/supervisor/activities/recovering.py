"""Righting the vehicle and stopping it among the known obstacles, since PX4 would avoid none."""

from gmppid.geometry import tilt_of
from gmppid.supervisor.activities.base import Activity, Ending, Step
from gmppid.supervisor.health import FlightHealth
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.pilot import Pilot
from gmppid.supervisor.situation import Situation

RECOVER_WITHIN = 4.0  # s
CALM_SPEED, CALM_TILT = 0.3, 0.4  # m/s, rad; without a position, PX4 lets it drift on at that speed
UPSETS = ("off_plan", "tilted", "below_floor")


class Recovering(Activity):
    phase = Phase.RECOVERING
    pilot: Pilot

    def __init__(self, situation: Situation, cause: str, pilot: Pilot, health: FlightHealth) -> None:
        super().__init__(cause)
        self.pilot, self._health, self._started = pilot, health, situation.now
        if any(upset in situation.watchdog.latched for upset in UPSETS):
            pilot.stop_here(situation.state)
        else:
            pilot.halt()

    def faults(self, situation: Situation) -> dict[str, str]:
        return self._health.faults(situation, self.pilot)

    def tick(self, situation: Situation) -> Step:
        state, time = situation.state, situation.time
        decision = self.pilot.step(state, time, situation.bounds_shift)
        self._health.sent(time, decision.command)
        calm = state.speed < CALM_SPEED and tilt_of(state.values[6:10]) < CALM_TILT
        over = calm or situation.now - self._started > RECOVER_WITHIN
        return Step(decision.command, decision, ending=Ending.AT_REST if over else None, cause=self.cause)
