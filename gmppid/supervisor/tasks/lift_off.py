"""The first moments of a takeoff, in which it can still be called off by cutting the thrust."""

import numpy as np

from gmppid.autopilot.px4.guard_action import GuardAction
from gmppid.faults import Faults
from gmppid.supervisor.context import Context
from gmppid.supervisor.flight import Climb
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.tasks.base import Ending, FlightTask, Step
from gmppid.supervisor.tasks.follow import Following
from gmppid.trajectory.trajectory import Trajectory

LIFT_WITHIN = 1.2  # s
SLOW_RISE, SLOW_GRACE = 0.25, 0.6  # a slow climb has this many s after it should have risen this many m


class LiftingOff(FlightTask):
    phase = Phase.TAKEOFF

    def __init__(self, context: Context, following: Following, leg: Trajectory, climb: Climb) -> None:
        super().__init__(following.cause)
        self.following, self.flight, self._climb = following, following.flight, climb
        times = np.linspace(0, min(leg.duration, 10), 200)
        risen_at = times[np.argmax(leg.sample(times).position[:, 2] > climb.ground + SLOW_RISE)]
        self._deadline = context.time + max(LIFT_WITHIN, risen_at + SLOW_GRACE)

    def is_aloft(self, context: Context) -> bool:
        return context.has_state and self._climb.has_lifted(context.state)

    def faults(self, context: Context) -> Faults:
        return self.following.faults(context)

    def tick(self, context: Context) -> Step:
        if self.is_aloft(context):
            return Step(ending=Ending.AIRBORNE)
        if context.time > self._deadline:
            cause = "it did not lift off; look for a snagged leg, and check vehicle.hover_thrust"
            return Step(ending=Ending.CALLED_OFF, cause=cause)
        return self.following.tick(context)

    def guard_action(self, context: Context) -> GuardAction:
        return GuardAction.DISARM
