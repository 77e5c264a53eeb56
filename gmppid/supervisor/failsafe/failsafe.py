"""Which faults are active or latched, and the rule that the worst response wins."""

from typing import NamedTuple

from gmppid.faults import Faults, Response


class Event(NamedTuple):
    kind: str  # state, fault, cleared, request or note
    name: str
    cause: str

    def __str__(self) -> str:
        return f"{self.name} cleared" if self.kind == "cleared" else f"{self.name}: {self.cause}"


class Failsafe:
    """A fault is active while its cause lasts. In flight its response outlasts it, until a request."""

    def __init__(self) -> None:
        self.active: Faults = {}
        self.latched: Faults = {}

    @property
    def response(self) -> Response:
        return max((fault.response for fault in self.latched), default=Response.NOTE)

    @property
    def worst(self) -> str:
        fault = max(self.latched, key=lambda fault: fault.response)
        return f"{fault.key}: {self.latched[fault]}"

    def update(self, faults: Faults, in_control: bool) -> list[Event]:
        events = [Event("cleared", fault.key, "") for fault in self.active if fault not in faults]
        for fault, cause in faults.items():
            if fault not in self.active:
                events.append(Event("fault", fault.key, cause))
            if in_control and fault.blocks_flight:
                self.latched.setdefault(fault, cause)
        self.active = dict(faults)
        return events

    def blocking_faults(self) -> list[str]:
        """The active faults that forbid a new flight."""
        return [f"{fault.key}: {cause}" for fault, cause in self.active.items() if fault.blocks_flight]

    def acknowledge(self) -> None:
        self.latched = {}
