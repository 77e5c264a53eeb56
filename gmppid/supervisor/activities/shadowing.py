"""Planning as if the vehicle were to carry straight on, and sending nothing."""

import math

from gmppid.px4.rescue import Duty
from gmppid.supervisor.activities.base import Activity, Ending, Step
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.pilot import Pilot, coasting
from gmppid.supervisor.situation import Situation

RENEW_EVERY = 0.2  # s


class Shadowing(Activity):
    phase = Phase.SHADOW
    pilot: Pilot

    def __init__(self, situation: Situation, cause: str) -> None:
        super().__init__(cause)
        self.pilot, self._renewed = Pilot(situation.controller, situation.state), -math.inf

    def tick(self, situation: Situation) -> Step:
        reports = situation.reports
        if not reports.armed or reports.landed or not situation.has_state:
            return Step(ending=Ending.RELEASED, cause="PX4 is on the ground")
        state = situation.state
        if situation.now - self._renewed > RENEW_EVERY:
            self._renewed = situation.now
            self.pilot.follow(coasting(state, deceleration=0.5))
        return Step(decision=self.pilot.step(state, situation.time, situation.bounds_shift, commanding=False))

    def duty(self, situation: Situation) -> Duty:
        return Duty.NONE
