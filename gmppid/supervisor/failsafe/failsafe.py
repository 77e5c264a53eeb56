"""Which faults are active or latched, and the rule that the worst response wins."""

from collections.abc import Mapping
from typing import NamedTuple

from gmppid.errors import Code, Reason
from gmppid.faults import Fault, Faults, Response
from gmppid.supervisor.events import Event


class FaultStatus(NamedTuple):
    """A fault is active while its cause lasts. In flight it is also latched, until a request."""

    active: Mapping[Fault, str]
    latched: Mapping[Fault, str]

    @property
    def response(self) -> Response:
        return max((fault.response for fault in self.latched), default=Response.NOTE)

    @property
    def worst(self) -> Reason:
        """Of the latched faults, of which there must be one."""
        fault = max(self.latched, key=lambda fault: fault.response)
        return fault.reason(self.latched[fault])

    @property
    def stalled(self) -> bool:
        """If so, the guard or the pilot may have acted since the autopilot's last report."""
        return Fault.DAEMON_STALLED in self.latched or Fault.DAEMON_STALLED in self.active

    def blocking(self, apart_from: Fault | None = None) -> list[Reason]:
        """The active faults that forbid a new flight."""
        return [
            fault.reason(cause)
            for fault, cause in self.active.items()
            if fault.blocks_flight and fault is not apart_from
        ]


class Failsafe:
    def __init__(self) -> None:
        self.status = FaultStatus({}, {})

    def update(self, faults: Faults, in_control: bool) -> list[Event]:
        was_active, latched = self.status.active, dict(self.status.latched)
        events = [Event("cleared", fault.key, "") for fault in was_active if fault not in faults]
        for fault, cause in faults.items():
            if fault not in was_active:
                events.append(Event("fault", fault.key, cause, Code.FAULT))
            if in_control and fault.blocks_flight:
                latched.setdefault(fault, cause)
        self.status = FaultStatus(dict(faults), latched)
        return events

    def clear_latched(self) -> None:
        self.status = self.status._replace(latched={})
