"""From Hold in the air to Offboard, since a ground station has asked for a flight."""

import math

from gmppid.supervisor.context import Context, Services
from gmppid.supervisor.phases import Phase, requested
from gmppid.supervisor.requests import Mission, Return
from gmppid.supervisor.tasks.base import Ending, FlightTask, Step, thrust_only


class TakingOver(FlightTask):
    phase = Phase.ARMING
    follows_autopilot_frame = True

    def __init__(self, services: Services, request: Mission | Return) -> None:
        super().__init__(services, requested(request.command))
        self.request = request
        self.offered = -math.inf  # when it last sent a setpoint

    def activate(self, context: Context) -> None:
        self._procedure = self.services.autopilot.engage(context.now, arm=False)

    def update(self, context: Context) -> Step:
        if faults := context.faults.blocking():
            return Step(ending=Ending.CALLED_OFF, cause=faults[0])
        progress = self._procedure.step(context.now, context.stopping)
        if progress.thrust is not None:
            self.offered = context.now
            return Step(thrust_only(progress.thrust))
        if progress.failed:
            return Step(ending=Ending.CALLED_OFF, cause=progress.failed)
        return Step(ending=Ending.OFFBOARD_CHOSEN)
