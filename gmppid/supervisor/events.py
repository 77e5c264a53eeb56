"""What the supervisor reports to the journal, the flight log and the ground station."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from gmppid.autopilot.interface import FlightFrame
from gmppid.errors import Code, percent
from gmppid.navigation.completion import Completion
from gmppid.navigation.notices import Blocked, Dodged, Notice, RouteBegun, Skipped
from gmppid.supervisor.phases import Phase

LISTED_GAPS = 5
NOSE_SHARE = 0.9  # of an inspection, under which it is incomplete


class Event(NamedTuple):
    kind: Literal["state", "fault", "cleared", "request", "note"]
    name: str
    cause: str
    code: Code = Code.OTHER  # of the cause

    def __str__(self) -> str:
        return f"{self.name} cleared" if self.kind == "cleared" else f"{self.name}: {self.cause}"


def _place(point: Sequence[float], frame: FlightFrame) -> str:
    return "({:.1f}, {:.1f}, {:.1f})".format(*frame.to_autopilot(point))


def completion_event(completion: Completion, frame: FlightFrame) -> Event:
    gaps, nose = completion.gaps, completion.nose_share
    parts = [f"{percent(completion.share)} of the path's {completion.length:.0f} m"]
    parts += [] if nose is None else [f"with the nose on its heading for {percent(nose)}"]
    listed = [f"{_place(gap.first, frame)} to {_place(gap.last, frame)}" for gap in gaps[:LISTED_GAPS]]
    more = f", and {len(gaps) - LISTED_GAPS} more" * (len(gaps) > LISTED_GAPS)
    parts += [f"left out {', '.join(listed)}{more}"] * bool(gaps)
    whole = not gaps and (nose is None or nose >= NOSE_SHARE)
    return Event("note", "flown", "; ".join(parts), Code.ARRIVED if whole else Code.INCOMPLETE)


def navigation_event(notice: Notice, frame: FlightFrame, phase: Phase) -> Event:
    if isinstance(notice, RouteBegun):
        return Event("note", "route", "it leaves the path for another way")
    if isinstance(notice, Skipped):
        left, rejoined = (_place(point.tolist(), frame) for point in notice)
        return Event("note", "skipped", f"the path from {left} to {rejoined}")
    if isinstance(notice, Dodged):
        space = "space that it has not seen" if notice.blind else "known free space"
        return Event("note", "dodge", f"it avoids something that moves, through {space}")
    if isinstance(notice, Blocked):
        return Event("state", "blocked", notice.reason)
    return Event("state", phase.value, "no longer blocked")
