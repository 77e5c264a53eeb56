"""The requests that wait for a tick: at most one of each kind, so that none waits long."""

from typing import Generic, TypeVar

from gmppid.supervisor.requests import Request

URGENT = ("stop", "land", "hold")
GOALS = ("goto", "fly", "home")
AnswerT = TypeVar("AnswerT")


class RequestQueue(Generic[AnswerT]):
    def __init__(self) -> None:
        self._waiting: dict[str, tuple[Request, AnswerT]] = {}

    def put(self, request: Request, answer: AnswerT) -> list[AnswerT]:
        """Returns the answers of those that it replaces: the last of its kind, and if it is urgent, all that
        are not."""
        kind = "goal" if request.command in GOALS else request.command
        replaced = [key for key in self._waiting if key == kind or (kind in URGENT and key not in URGENT)]
        answers = [self._waiting.pop(key)[1] for key in replaced]
        self._waiting[kind] = (request, answer)
        return answers

    def take(self) -> tuple[Request, AnswerT] | None:
        """The oldest."""
        return self._waiting.pop(next(iter(self._waiting))) if self._waiting else None
