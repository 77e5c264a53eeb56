"""What the announcer has to say at this moment."""

from gmppid.supervisor.activities.base import Activity
from gmppid.supervisor.announcer import in_short
from gmppid.supervisor.briefing import NO_MISSION
from gmppid.supervisor.phases import IN_CONTROL, Phase, Task
from gmppid.supervisor.situation import Situation


def bulletin(situation: Situation, activity: Activity, task: Task) -> dict[str, str | None]:
    offboard, texts = situation.config.offboard, {}
    if offboard.ground_station or offboard.errands:
        texts["flight"] = _flight(situation, activity, task)
    if offboard.ground_station:
        texts["readiness"] = _readiness(situation, activity)
    if offboard.ground_station or offboard.errands:
        texts["mission"] = _mission(situation)
    return texts


def _flight(situation: Situation, activity: Activity, task: Task) -> str | None:
    if activity.phase not in IN_CONTROL:
        return None
    if situation.controller.blocked and situation.serving != "sticks":
        return "Avoidance blocked"
    return in_short("Holding", task.reason) if task.outcome == "failed" else None


def _readiness(situation: Situation, activity: Activity) -> str | None:
    if activity.phase != Phase.STANDBY and activity.phase not in IN_CONTROL:
        return None
    if situation.shadow:
        return "Avoidance only watches"
    reasons = situation.unready() if activity.phase == Phase.STANDBY else situation.watchdog.obstacles()
    return in_short("Avoidance not ready", reasons[0]) if reasons else "Avoidance ready"


def _mission(situation: Situation) -> str | None:
    brief = situation.briefing.brief
    if brief is None or brief.mission_problem == NO_MISSION or situation.autopilot.plans.mission is None:
        return None
    if brief.mission_problem:
        return in_short("Bad mission", brief.mission_problem)
    return f"Mission of {len(brief.sources.mission or ())} items checked"
