"""How things stand, in texts short and rare enough to be spoken."""

import math
import re
from collections import deque
from collections.abc import Callable

from gmppid.autopilot.px4.link import TEXT_LENGTH

STEADY_FOR, APART = 1.0, 4.0  # s
MOST_TIMES, WITHIN = 2, 60.0  # that one text is said; s


def in_short(opening: str, reason: str) -> str:
    """A fault by its name alone, and anything else by its first clause, less the figures that vary."""
    if fault := re.match(r"([a-z0-9]+(_[a-z0-9]+)+|oscillating|tilted|disarmed):", reason):
        reason = fault[1].replace("_", " ")
    reason = re.sub(r"^\(.*?\) is [\d.]+ m | \(.*?\)|(?<= is) [\d.]+ m", "", reason.partition(";")[0])
    text = f"{opening}: {reason}"
    return text if len(text) <= TEXT_LENGTH else text[: TEXT_LENGTH + 1].rpartition(" ")[0]


class Announcer:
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
