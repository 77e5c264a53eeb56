"""How things stand, in texts short and rare enough to be spoken."""

import math
import textwrap
from collections import deque
from collections.abc import Callable

from gmppid.autopilot.interface import TEXT_LENGTH
from gmppid.errors import Code, Reason
from gmppid.faults import Fault
from gmppid.mission.validation import MissionValidator
from gmppid.supervisor.context import Context
from gmppid.supervisor.phases import IN_CONTROL, Phase, RequestStatus
from gmppid.supervisor.tasks.base import FlightTask

STEADY_FOR, APART = 1.0, 4.0  # s
MOST_TIMES, WITHIN = 2, 60.0  # that one text is said; s


def spoken(opening: str, reason: Reason) -> str:
    """As many whole words as fit."""
    return textwrap.wrap(f"{opening}: {reason.short}", TEXT_LENGTH, break_on_hyphens=False)[0]


def current_texts(context: Context, task: FlightTask, request: RequestStatus) -> dict[str, str | None]:
    """What there is to say on each topic, the most urgent first."""
    offboard = context.config.offboard
    urgent = {
        "battery": "Low battery" if Fault.LOW_BATTERY in context.faults.active else None,
        "sticks": task.advice,
    }
    if not (offboard.ground_station or offboard.errands):
        return urgent
    return urgent | {
        "flight": _flight_text(task, request),
        "readiness": _readiness_text(context, task.phase) if offboard.ground_station else None,
        "mission": _mission_text(task.services.validator),
    }


def _flight_text(task: FlightTask, request: RequestStatus) -> str | None:
    if task.phase not in IN_CONTROL:
        return None
    if task.services.controller.blocked and request.command != "sticks":
        return "Avoidance blocked"
    return spoken("Holding", request.failure) if request.failure else None


def _readiness_text(context: Context, phase: Phase) -> str | None:
    if phase != Phase.STANDBY and phase not in IN_CONTROL:
        return None
    if context.shadow:
        return "Avoidance only watches"
    reasons = context.unready if phase == Phase.STANDBY else context.faults.blocking()
    return spoken("Avoidance not ready", reasons[0]) if reasons else "Avoidance ready"


def _mission_text(validator: MissionValidator) -> str | None:
    validated = validator.validated
    if validated is None or validator.downloading:
        return None
    if problem := validated.mission_problem:
        return None if problem.code == Code.NO_MISSION else spoken("Bad mission", problem)
    return f"Mission of {len(validated.sources.mission or ())} items checked"


class StatusText:
    """Each topic has one text at a time, which is said once it has been so for a moment."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._current: dict[str, tuple[str | None, float]] = {}  # and since when
        self._said: dict[str, str | None] = {}
        self._history: deque[tuple[str, float]] = deque(maxlen=round(WITHIN / APART))
        self._spoke = -math.inf

    def update(self, now: float, texts: dict[str, str | None]) -> None:
        """The first topic is the most urgent. None is nothing to say."""
        for topic, text in texts.items():
            if topic not in self._current or self._current[topic][0] != text:
                self._current[topic] = (text, now)
            if now - self._current[topic][1] < STEADY_FOR or text == self._said.get(topic):
                continue
            if text is None:
                self._said[topic] = None
            elif now - self._spoke >= APART and self._times_said(text, now) < MOST_TIMES:
                self._say(text)
                self._said[topic], self._spoke = text, now
                self._history.append((text, now))

    def _times_said(self, text: str, now: float) -> int:
        return sum(said == text and now - at < WITHIN for said, at in self._history)
