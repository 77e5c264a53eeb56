"""Keeping the vehicle level until PX4 confirms that it has it."""

from gmppid.autopilot.px4.handover import Handover
from gmppid.autopilot.px4.modes import Mode
from gmppid.faults import Fault, Response
from gmppid.supervisor.context import Context
from gmppid.supervisor.failsafe.failsafe import Event
from gmppid.supervisor.flight import Flight
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.tasks.base import Ending, FlightTask, Step, unturning


class HandingOver(FlightTask):
    phase = Phase.HANDOVER

    def __init__(self, context: Context, cause: str, flight: Flight | None, lands: bool = False) -> None:
        super().__init__(cause)
        self._handover = Handover(context.autopilot, context.now, lands, trusted=not context.stalled)
        self.flight, self._lands = flight, lands

    def tick(self, context: Context) -> Step:
        handover = self._handover
        was_holding = handover.holding_position
        wants_rates = handover.step(context.now, context.stopping)
        if handover.result and self._lands and context.reports.mode == Mode.LAND:
            return Step(ending=Ending.PX4_LANDS, cause=handover.result)
        if handover.result:
            return Step(ending=Ending.RELEASED, cause=f"{handover.result} after {self.cause}")
        if handover.holding_position and not was_holding:
            return Step(events=(Event("note", "handover", "no Hold; PX4 holds a position setpoint"),))
        return self._steady(context) if wants_rates else Step()

    def _steady(self, context: Context) -> Step:
        if not context.has_state:
            return Step()
        if self.flight is None or Fault.INTERNAL_ERROR in context.failsafe.active:
            return Step(unturning(context.config.vehicle.weight))
        if context.failsafe.response >= Response.HAND_OVER or context.reports.estimator_problem(context.now):
            decision = self.flight.level(context.state, context.time)
        else:
            decision = self.flight.brake(context.state, context.time, along_plan=False)
        return Step(decision.command, decision)
