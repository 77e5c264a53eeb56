"""Keeping the vehicle level until PX4 confirms that it has it."""

from gmppid.px4.handover import Handover
from gmppid.px4.wire import Mode
from gmppid.supervisor.activities.base import Activity, Ending, Step, unturning
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.pilot import Pilot
from gmppid.supervisor.situation import Situation
from gmppid.supervisor.watchdog import Event, Response


class HandingOver(Activity):
    phase = Phase.HANDOVER

    def __init__(self, situation: Situation, cause: str, pilot: Pilot | None, lands: bool = False) -> None:
        super().__init__(cause)
        self._handover = Handover(situation.autopilot, situation.now, lands, trusted=not situation.stalled)
        self.pilot, self._lands = pilot, lands

    def tick(self, situation: Situation) -> Step:
        handover = self._handover
        was_holding = handover.holding_position
        wants_rates = handover.step(situation.now, situation.stopping)
        if handover.result and self._lands and situation.reports.mode == Mode.LAND:
            return Step(ending=Ending.PX4_LANDS, cause=handover.result)
        if handover.result:
            return Step(ending=Ending.RELEASED, cause=f"{handover.result} after {self.cause}")
        if handover.holding_position and not was_holding:
            return Step(events=(Event("note", "handover", "no Hold; PX4 holds a position setpoint"),))
        return self._steady(situation) if wants_rates else Step()

    def _steady(self, situation: Situation) -> Step:
        if not situation.has_state:
            return Step()
        if self.pilot is None or "internal_error" in situation.watchdog.active:
            return Step(unturning(situation.config.vehicle.weight))
        if situation.watchdog.response >= Response.HAND_OVER or situation.reports.estimator_problem(
            situation.now
        ):
            decision = self.pilot.level(situation.state, situation.time)
        else:
            decision = self.pilot.brake(situation.state, situation.time, along_plan=False)
        return Step(decision.command, decision)
