"""Keeping the vehicle level until the autopilot confirms that it has it."""

from gmppid.errors import Reason
from gmppid.faults import Fault, Response
from gmppid.supervisor.context import Context, Services
from gmppid.supervisor.events import Event
from gmppid.supervisor.flight import Flight
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.tasks.base import Ending, FlightTask, Step, thrust_only
from gmppid.supervisor.tasks.land import is_landing


class HandingOver(FlightTask):
    phase = Phase.HANDOVER

    def __init__(self, services: Services, cause: Reason, flight: Flight | None, lands: bool = False) -> None:
        super().__init__(services, cause)
        self.flight, self._lands = flight, lands

    def activate(self, context: Context) -> None:
        trusted = not context.faults.stalled
        self._procedure = self.services.autopilot.hand_over(context.now, self._lands, trusted)

    def update(self, context: Context) -> Step:
        progress = self._procedure.step(context.now, context.stopping)
        if progress.done and self._lands and is_landing(context.vehicle):
            return Step(ending=Ending.AUTOPILOT_LANDS, cause=progress.done)
        if progress.done:
            return Step(ending=Ending.RELEASED, cause=progress.done.after(self.cause))
        if progress.note:
            return Step(events=(Event("note", "handover", progress.note),))
        return self._steady(context) if progress.steady and context.has_state else Step()

    def _steady(self, context: Context) -> Step:
        if self.flight is None or Fault.INTERNAL_ERROR in context.faults.active:
            return Step(thrust_only(context.config.vehicle.weight))
        grave = context.faults.response >= Response.HAND_OVER
        if grave or self.services.autopilot.estimator_problem(context.now):
            decision = self.flight.level(context.state, context.time)
        else:
            decision = self.flight.brake(context.state, context.time, along_plan=False)
        return Step(decision.command, decision)
