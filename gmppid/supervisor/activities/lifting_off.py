"""The first moments of a takeoff, in which it can still be called off by cutting the thrust."""

import numpy as np

from gmppid.px4.rescue import Duty
from gmppid.supervisor.activities.base import Activity, Ending, Step
from gmppid.supervisor.activities.following import Following
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.pilot import Climb
from gmppid.supervisor.situation import Situation
from gmppid.trajectory.trajectory import Trajectory

LIFT_WITHIN = 1.2  # s
SLOW_RISE, SLOW_GRACE = 0.25, 0.6  # a slow climb has this many s after it should have risen this many m


class LiftingOff(Activity):
    phase = Phase.TAKEOFF

    def __init__(self, situation: Situation, following: Following, leg: Trajectory, climb: Climb) -> None:
        super().__init__(following.cause)
        self.following, self.pilot, self._climb = following, following.pilot, climb
        times = np.linspace(0, min(leg.duration, 10), 200)
        risen_at = times[np.argmax(leg.sample(times).position[:, 2] > climb.ground + SLOW_RISE)]
        self._deadline = situation.time + max(LIFT_WITHIN, risen_at + SLOW_GRACE)

    def is_aloft(self, situation: Situation) -> bool:
        return situation.has_state and self._climb.has_lifted(situation.state)

    def faults(self, situation: Situation) -> dict[str, str]:
        return self.following.faults(situation)

    def tick(self, situation: Situation) -> Step:
        if self.is_aloft(situation):
            return Step(ending=Ending.AIRBORNE)
        if situation.time > self._deadline:
            cause = "it did not lift off; look for a snagged leg, and check vehicle.hover_thrust"
            return Step(ending=Ending.CALLED_OFF, cause=cause)
        return self.following.tick(situation)

    def duty(self, situation: Situation) -> Duty:
        return Duty.DISARM
