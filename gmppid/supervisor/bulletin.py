"""What the announcer has to say at this moment."""

from gmppid.mission.validation import NO_MISSION
from gmppid.supervisor.context import Context
from gmppid.supervisor.ground_station.status_text import in_short
from gmppid.supervisor.phases import IN_CONTROL, Phase, RequestStatus
from gmppid.supervisor.tasks.base import FlightTask


def bulletin(context: Context, activity: FlightTask, task: RequestStatus) -> dict[str, str | None]:
    offboard, texts = context.config.offboard, {}
    if offboard.ground_station or offboard.errands:
        texts["flight"] = _flight(context, activity, task)
    if offboard.ground_station:
        texts["readiness"] = _readiness(context, activity)
    if offboard.ground_station or offboard.errands:
        texts["mission"] = _mission(context)
    return texts


def _flight(context: Context, activity: FlightTask, task: RequestStatus) -> str | None:
    if activity.phase not in IN_CONTROL:
        return None
    if context.controller.blocked and context.serving != "sticks":
        return "Avoidance blocked"
    return in_short("Holding", task.reason) if task.outcome == "failed" else None


def _readiness(context: Context, activity: FlightTask) -> str | None:
    if activity.phase != Phase.STANDBY and activity.phase not in IN_CONTROL:
        return None
    if context.shadow:
        return "Avoidance only watches"
    reasons = context.unready() if activity.phase == Phase.STANDBY else context.watchdog.obstacles()
    return in_short("Avoidance not ready", reasons[0]) if reasons else "Avoidance ready"


def _mission(context: Context) -> str | None:
    brief = context.briefing.brief
    if brief is None or brief.mission_problem == NO_MISSION or context.autopilot.plans.mission is None:
        return None
    if brief.mission_problem:
        return in_short("Bad mission", brief.mission_problem)
    return f"Mission of {len(brief.sources.mission or ())} items checked"
