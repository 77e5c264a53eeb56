"""Watching PX4's Land to its end."""

from gmppid.px4.rescue import Duty
from gmppid.px4.wire import Mode, mode_name
from gmppid.supervisor.activities.base import Activity, Ending, Step
from gmppid.supervisor.phases import DONE, Phase
from gmppid.supervisor.situation import Situation


class Landing(Activity):
    phase = Phase.LANDING

    def tick(self, situation: Situation) -> Step:
        reports = situation.reports
        if reports.landed:
            situation.autopilot.request_report(situation.now)
        if not reports.armed and reports.mode is not None:
            return Step(outcome=DONE, ending=Ending.RELEASED, cause="landed and disarmed")
        if reports.mode != Mode.LAND and reports.landed is False:
            return Step(ending=Ending.RELEASED, cause=f"PX4 went to {mode_name(reports.mode)}")
        return Step()

    def duty(self, situation: Situation) -> Duty:
        return Duty.NONE
