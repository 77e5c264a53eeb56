"""What the supervisor reports to the journal, the flight log and the ground station."""

from typing import Literal, NamedTuple

from gmppid.autopilot.interface import FlightFrame
from gmppid.errors import Code
from gmppid.navigation.notices import Blocked, Dodged, Notice, RouteBegun, Skipped
from gmppid.supervisor.phases import Phase


class Event(NamedTuple):
    kind: Literal["state", "fault", "cleared", "request", "note"]
    name: str
    cause: str
    code: Code = Code.OTHER  # of the cause

    def __str__(self) -> str:
        return f"{self.name} cleared" if self.kind == "cleared" else f"{self.name}: {self.cause}"


def navigation_event(notice: Notice, frame: FlightFrame, phase: Phase) -> Event:
    if isinstance(notice, RouteBegun):
        return Event("note", "route", "it leaves the path for another way")
    if isinstance(notice, Skipped):
        left, rejoined = (
            "({:.1f}, {:.1f}, {:.1f})".format(*frame.to_autopilot(point.tolist())) for point in notice
        )
        return Event("note", "skipped", f"the path from {left} to {rejoined}")
    if isinstance(notice, Dodged):
        space = "space that it has not seen" if notice.blind else "known free space"
        return Event("note", "dodge", f"it avoids something that moves, through {space}")
    if isinstance(notice, Blocked):
        return Event("state", "blocked", notice.reason)
    return Event("state", phase.value, "no longer blocked")
