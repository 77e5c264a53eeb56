"""Work that is too slow for a tick."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any, TypeVar

ResultT = TypeVar("ResultT")


class InlineExecutor(Executor):
    """For flights without a clock, which must repeat exactly."""

    def submit(self, work: Callable[..., ResultT], /, *arguments: Any, **named: Any) -> Future[ResultT]:
        future: Future[ResultT] = Future()
        try:
            future.set_result(work(*arguments, **named))
        except Exception as error:
            future.set_exception(error)
        return future
