"""Planning as if the vehicle were to carry straight on, and sending nothing."""

import math

from gmppid.autopilot.px4.guard_action import GuardAction
from gmppid.supervisor.context import Context
from gmppid.supervisor.flight import Flight, coasting
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.tasks.base import Ending, FlightTask, Step

RENEW_EVERY = 0.2  # s


class Shadowing(FlightTask):
    phase = Phase.SHADOW
    flight: Flight

    def __init__(self, context: Context, cause: str) -> None:
        super().__init__(cause)
        self.flight, self._renewed = Flight(context.controller, context.state), -math.inf

    def tick(self, context: Context) -> Step:
        reports = context.reports
        if not reports.armed or reports.landed or not context.has_state:
            return Step(ending=Ending.RELEASED, cause="PX4 is on the ground")
        state = context.state
        if context.now - self._renewed > RENEW_EVERY:
            self._renewed = context.now
            self.flight.follow(coasting(state, deceleration=0.5))
        return Step(decision=self.flight.step(state, context.time, context.bounds_shift, commanding=False))

    def guard_action(self, context: Context) -> GuardAction:
        return GuardAction.NONE
