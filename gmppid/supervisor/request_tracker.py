"""The last request: its id, how it ends, and how much of its path was flown."""

import itertools
from collections.abc import Callable

from gmppid.navigation.completion import Completion, CompletionMeter
from gmppid.supervisor.context import Context
from gmppid.supervisor.phases import Outcome, Phase, RequestStatus
from gmppid.supervisor.stopover import Stopover

METERED = ("fly", "mission", "resume")


class RequestTracker:
    def __init__(self, tell: Callable[[Completion], None]) -> None:
        self.status = RequestStatus(0, "none", "done")
        self.ids = itertools.count(1)
        self.stopover: Stopover | None = None  # only ever of the request that is running
        self._tell = tell
        self._meter: CompletionMeter | None = None  # until its result has been told

    def begin(self, command: str, meter: CompletionMeter | None = None) -> RequestStatus:
        """`meter` is the flight's, if that has a path."""
        self._measure()
        self.status, self.stopover = RequestStatus(next(self.ids), command), None
        self._meter = meter if command in METERED else None
        return self.status

    def end(self, outcome: Outcome) -> None:
        if self.stopover is None or self.stopover.is_ended_by(outcome):
            self.status.end(outcome)
            self.stopover = None

    def stop_over(self, stopover: Stopover) -> None:
        self.stopover = stopover if self.status.outcome == "running" else None

    def update_stopover(self, context: Context, phase: Phase) -> None:
        if (stopover := self.stopover) is None:
            return
        if failure := stopover.update(context, phase):
            self.status.end(failure)
        if failure or stopover.over:
            self.stopover = None

    def measure_if_ended(self) -> None:
        if self.status.outcome != "running":
            self._measure()

    def _measure(self) -> None:
        meter, self._meter = self._meter, None
        if meter and meter.has_path:
            self.status.completion = meter.result()
            self._tell(self.status.completion)
