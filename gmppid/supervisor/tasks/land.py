"""Watching PX4's Land to its end."""

from gmppid.autopilot.px4.guard_action import GuardAction
from gmppid.autopilot.px4.modes import Mode, mode_name
from gmppid.supervisor.context import Context
from gmppid.supervisor.phases import DONE, Phase
from gmppid.supervisor.tasks.base import Ending, FlightTask, Step


class Landing(FlightTask):
    phase = Phase.LANDING

    def tick(self, context: Context) -> Step:
        reports = context.reports
        if reports.landed:
            context.autopilot.request_report(context.now)
        if not reports.armed and reports.mode is not None:
            return Step(outcome=DONE, ending=Ending.RELEASED, cause="landed and disarmed")
        if reports.mode != Mode.LAND and reports.landed is False:
            return Step(ending=Ending.RELEASED, cause=f"PX4 went to {mode_name(reports.mode)}")
        return Step()

    def guard_action(self, context: Context) -> GuardAction:
        return GuardAction.NONE
