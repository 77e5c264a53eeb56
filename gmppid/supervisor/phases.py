"""The states that `status` and the log show, and how a request ends."""

from dataclasses import dataclass
from enum import Enum
from typing import Literal, NamedTuple

from gmppid.errors import Code, Reason
from gmppid.navigation.completion import Completion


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


LANDING = Reason(Code.LANDING, "landing")


def requested(command: str) -> Reason:
    return Reason(Code.REQUESTED, f"{command} requested")


@dataclass(frozen=True)
class Shortfall(Reason):
    """The navigator has given the goal up."""

    distance: float = 0.0  # m from it


class Outcome(NamedTuple):
    failure: Reason | None


DONE = Outcome(None)


@dataclass
class RequestStatus:
    """The last request, and how it ended."""

    id: int
    command: str
    outcome: Literal["running", "done", "failed"] = "running"
    failure: Reason | None = None
    completion: Completion | None = None  # of its path, once it has ended

    @property
    def reason(self) -> str:
        return self.failure.text if self.failure else ""

    def end(self, outcome: Outcome) -> None:
        """The first outcome stands."""
        if self.outcome == "running":
            self.outcome, self.failure = "failed" if outcome.failure else "done", outcome.failure
