"""Which faults are active or latched, and the rule that the worst response wins."""

from gmppid.errors import Code
from gmppid.faults import Faults
from gmppid.supervisor.context import FaultStatus
from gmppid.supervisor.events import Event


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
