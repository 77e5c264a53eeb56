"""The states that `status` and the log show, and how a request ends."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple


class Phase(Enum):
    STANDBY = "standby"
    ARMING = "arming"
    DISARMING = "disarming"
    TAKEOFF = "takeoff"
    FLYING = "flying"
    BRAKING = "braking"
    HOVERING = "hovering"
    RECOVERING = "recovering"
    HANDOVER = "handover"
    LANDING = "landing"
    SHADOW = "shadow"


IN_CONTROL = (Phase.TAKEOFF, Phase.FLYING, Phase.BRAKING, Phase.HOVERING, Phase.RECOVERING)


class Outcome(NamedTuple):
    failure: str | None


DONE = Outcome(None)


@dataclass
class RequestStatus:
    """The last request, and how it ended."""

    id: int
    command: str
    outcome: str = "running"  # or done, or failed
    reason: str = ""

    def end(self, outcome: Outcome) -> None:
        """The first word stands."""
        if self.outcome == "running":
            self.outcome, self.reason = "failed" if outcome.failure else "done", outcome.failure or ""
