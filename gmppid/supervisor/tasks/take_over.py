"""From Hold in the air to Offboard, since a ground station has asked for a flight."""

import math

from gmppid.autopilot.px4.modes import Mode, mode_name
from gmppid.supervisor.context import Context
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.requests import Mission, Return
from gmppid.supervisor.tasks.base import Ending, FlightTask, Step, unturning

LEAD_IN, REPEAT, GIVE_UP_AFTER = 0.1, 0.25, 2.0  # s; standing by, it has been sending setpoints already


class TakingOver(FlightTask):
    phase = Phase.ARMING
    follows_px4s_frame = True

    def __init__(self, context: Context, request: Mission | Return) -> None:
        super().__init__(f"{request.command} requested")
        self.request, self._started = request, context.now
        self._asked = self.offered = -math.inf

    def tick(self, context: Context) -> Step:
        now, reports = context.now, context.reports
        context.autopilot.request_report(now)
        if reports.mode == Mode.OFFBOARD and not context.failsafe.blocking_faults():
            return Step(ending=Ending.OFFBOARD_CHOSEN, cause=self.cause)
        if failure := self._failure(context):
            return Step(ending=Ending.CALLED_OFF, cause=failure)
        informed = reports.heartbeat_heard > max(self._started + LEAD_IN, self._asked + REPEAT)
        if informed and context.autopilot.request_mode(now, Mode.OFFBOARD):
            self._asked = now
        self.offered = now
        return Step(unturning(context.config.vehicle.weight))

    def _failure(self, context: Context) -> str | None:
        reports = context.reports
        if faults := context.failsafe.blocking_faults():
            return faults[0]
        if context.stopping:
            return "the daemon is stopping"
        if reports.mode != Mode.HOLD or reports.failsafe or not reports.armed:
            return f"PX4 went to {mode_name(reports.mode)}"
        return "PX4 refused Offboard" if context.now - self._started > GIVE_UP_AFTER else None
