"""A takeoff that was called off on the ground, until PX4 confirms that it is disarmed."""

from gmppid.px4.grounding import Grounding
from gmppid.px4.rescue import Duty
from gmppid.supervisor.activities.base import Activity, Ending, Step, unturning
from gmppid.supervisor.phases import DONE, Phase
from gmppid.supervisor.situation import Situation


class Disarming(Activity):
    phase = Phase.DISARMING

    def __init__(self, situation: Situation, cause: str) -> None:
        super().__init__(cause)
        self._grounding = Grounding(situation.autopilot, situation.now, trusted=not situation.stalled)

    @property
    def on_ground(self) -> bool:
        return not self._grounding.caught

    def tick(self, situation: Situation) -> Step:
        if (share := self._grounding.step(situation.now)) is not None:
            return Step(unturning(share * situation.config.vehicle.weight))
        if self._grounding.aloft:
            return Step(ending=Ending.AIRBORNE, cause=f"it rose unwatched after {self.cause}")
        if self._grounding.result is None:
            return Step()
        outcome = None if situation.reports.armed else DONE
        return Step(
            outcome=outcome, ending=Ending.RELEASED, cause=f"{self._grounding.result} after {self.cause}"
        )

    def duty(self, situation: Situation) -> Duty:
        return Duty.HAND_OVER if self._grounding.caught else Duty.DISARM
