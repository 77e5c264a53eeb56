"""A ground station's commands as requests, each answered by what came of it."""

from typing import NamedTuple, Protocol

from gmppid.autopilot.interface import Autopilot, GcsCommand, GcsResult
from gmppid.errors import GmppidError, Reason, RefusedError
from gmppid.supervisor.ground_station.status_text import spoken
from gmppid.supervisor.phases import Phase, RequestStatus
from gmppid.supervisor.requests import Mission, Request, Return, request_for


class Commandable(Protocol):
    @property
    def phase(self) -> Phase: ...

    def request(self, request: Request) -> RequestStatus: ...


class _Pending(NamedTuple):
    """A command that waits for the autopilot to give up the vehicle."""

    command: GcsCommand
    status: RequestStatus


class CommandHandler:
    def __init__(self, autopilot: Autopilot, supervisor: Commandable) -> None:
        self._autopilot, self._supervisor = autopilot, supervisor
        self._pending: _Pending | None = None

    def update(self, now: float) -> None:
        """One command a tick."""
        pending = self._pending
        if pending and self._supervisor.phase != Phase.ARMING:
            self._pending, failure = None, pending.status.failure
            self._answer(pending.command, GcsResult.FAILED if failure else GcsResult.ACCEPTED, failure)
        elif pending is None and (command := self._autopilot.next_command(now)):
            self._obey(command)

    def _obey(self, command: GcsCommand) -> None:
        try:
            if (intent := command.intent()) is None:
                self._answer(command, GcsResult.UNSUPPORTED)
                return
            request = request_for(intent)
            status = self._supervisor.request(request)
        except GmppidError as error:
            passing = isinstance(error, RefusedError)
            self._answer(
                command, GcsResult.TEMPORARILY_REJECTED if passing else GcsResult.DENIED, error.reason
            )
            return
        if self._supervisor.phase == Phase.ARMING and isinstance(request, Mission | Return):
            self._pending = _Pending(command, status)
        self._answer(command, GcsResult.IN_PROGRESS if self._pending else GcsResult.ACCEPTED)

    def _answer(self, command: GcsCommand, result: GcsResult, refusal: Reason | None = None) -> None:
        command.answer(result)
        if refusal:
            self._autopilot.say(spoken("Refused", refusal))
