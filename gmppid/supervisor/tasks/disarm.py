"""A takeoff that was called off on the ground, until the autopilot confirms that it is disarmed."""

from gmppid.autopilot.interface import GuardAction, VehicleStatus
from gmppid.supervisor.context import Context
from gmppid.supervisor.phases import DONE, Phase
from gmppid.supervisor.tasks.base import Ending, FlightTask, Step, thrust_only


class Disarming(FlightTask):
    phase = Phase.DISARMING

    def activate(self, context: Context) -> None:
        self._procedure = self.services.autopilot.disarm(context.now, trusted=not context.faults.stalled)

    def update(self, context: Context) -> Step:
        progress = self._procedure.step(context.now, context.stopping)
        if progress.failed:
            return Step(ending=Ending.AIRBORNE, cause=progress.failed.after(self.cause))
        if progress.done:
            outcome = None if context.vehicle.armed else DONE
            return Step(outcome=outcome, ending=Ending.RELEASED, cause=progress.done.after(self.cause))
        return Step() if progress.thrust is None else Step(thrust_only(progress.thrust))

    @property
    def on_ground(self) -> bool:
        return self._procedure.needs_disarm

    def guard_action(self, vehicle: VehicleStatus, now: float) -> GuardAction:
        return GuardAction.DISARM if self._procedure.needs_disarm else GuardAction.HAND_OVER
