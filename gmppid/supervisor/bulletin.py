"""What the announcer has to say at this moment."""

from gmppid.mission.validation import NO_MISSION
from gmppid.supervisor.context import Context
from gmppid.supervisor.ground_station.status_text import in_short
from gmppid.supervisor.phases import IN_CONTROL, Phase, RequestStatus
from gmppid.supervisor.tasks.base import FlightTask


def bulletin(context: Context, task: FlightTask, request_status: RequestStatus) -> dict[str, str | None]:
    offboard, texts = context.config.offboard, {}
    if offboard.ground_station or offboard.errands:
        texts["flight"] = _flight(context, task, request_status)
    if offboard.ground_station:
        texts["readiness"] = _readiness(context, task)
    if offboard.ground_station or offboard.errands:
        texts["mission"] = _mission(context)
    return texts


def _flight(context: Context, task: FlightTask, request_status: RequestStatus) -> str | None:
    if task.phase not in IN_CONTROL:
        return None
    if context.controller.blocked and context.serving != "sticks":
        return "Avoidance blocked"
    return in_short("Holding", request_status.reason) if request_status.outcome == "failed" else None


def _readiness(context: Context, task: FlightTask) -> str | None:
    if task.phase != Phase.STANDBY and task.phase not in IN_CONTROL:
        return None
    if context.shadow:
        return "Avoidance only watches"
    reasons = context.unready() if task.phase == Phase.STANDBY else context.failsafe.blocking_faults()
    return in_short("Avoidance not ready", reasons[0]) if reasons else "Avoidance ready"


def _mission(context: Context) -> str | None:
    validated = context.validator.validated
    if (
        validated is None
        or validated.mission_problem == NO_MISSION
        or context.autopilot.plans.mission is None
    ):
        return None
    if validated.mission_problem:
        return in_short("Bad mission", validated.mission_problem)
    return f"Mission of {len(validated.sources.mission or ())} items checked"
