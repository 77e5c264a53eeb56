"""A takeoff that was called off on the ground, until PX4 confirms that it is disarmed."""

from gmppid.autopilot.px4.disarm import Disarm
from gmppid.autopilot.px4.guard_action import GuardAction
from gmppid.supervisor.context import Context
from gmppid.supervisor.phases import DONE, Phase
from gmppid.supervisor.tasks.base import Ending, FlightTask, Step, unturning


class Disarming(FlightTask):
    phase = Phase.DISARMING

    def __init__(self, context: Context, cause: str) -> None:
        super().__init__(cause)
        self._grounding = Disarm(context.autopilot, context.now, trusted=not context.stalled)

    @property
    def on_ground(self) -> bool:
        return not self._grounding.caught

    def tick(self, context: Context) -> Step:
        if (share := self._grounding.step(context.now)) is not None:
            return Step(unturning(share * context.config.vehicle.weight))
        if self._grounding.aloft:
            return Step(ending=Ending.AIRBORNE, cause=f"it rose unwatched after {self.cause}")
        if self._grounding.result is None:
            return Step()
        outcome = None if context.reports.armed else DONE
        return Step(
            outcome=outcome, ending=Ending.RELEASED, cause=f"{self._grounding.result} after {self.cause}"
        )

    def guard_action(self, context: Context) -> GuardAction:
        return GuardAction.HAND_OVER if self._grounding.caught else GuardAction.DISARM
