"""From Hold in the air to Offboard, since a ground station has asked for a flight."""

import math

from gmppid.px4.wire import Mode, mode_name
from gmppid.supervisor.activities.base import Activity, Ending, Step, unturning
from gmppid.supervisor.orders import Mission, Return
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.situation import Situation

LEAD_IN, REPEAT, GIVE_UP_AFTER = 0.1, 0.25, 2.0  # s; standing by, it has been sending setpoints already


class TakingOver(Activity):
    phase = Phase.ARMING
    follows_px4s_frame = True

    def __init__(self, situation: Situation, order: Mission | Return) -> None:
        super().__init__(f"{order.command} requested")
        self.order, self._started = order, situation.now
        self._asked = self.offered = -math.inf

    def tick(self, situation: Situation) -> Step:
        now, reports = situation.now, situation.reports
        situation.autopilot.request_report(now)
        if reports.mode == Mode.OFFBOARD and not situation.watchdog.obstacles():
            return Step(ending=Ending.OFFBOARD_CHOSEN, cause=self.cause)
        if failure := self._failure(situation):
            return Step(ending=Ending.CALLED_OFF, cause=failure)
        informed = reports.heartbeat_heard > max(self._started + LEAD_IN, self._asked + REPEAT)
        if informed and situation.autopilot.request_mode(now, Mode.OFFBOARD):
            self._asked = now
        self.offered = now
        return Step(unturning(situation.config.vehicle.weight))

    def _failure(self, situation: Situation) -> str | None:
        reports = situation.reports
        if faults := situation.watchdog.obstacles():
            return faults[0]
        if situation.stopping:
            return "the daemon is stopping"
        if reports.mode != Mode.HOLD or reports.failsafe or not reports.armed:
            return f"PX4 went to {mode_name(reports.mode)}"
        return "PX4 refused Offboard" if situation.now - self._started > GIVE_UP_AFTER else None
