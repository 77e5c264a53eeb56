"""A back end in a thread of its own, so that a solve that hangs cannot hold the tick."""

import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from gmppid.control.backends.base import Backend, LateError, Wrapped
from gmppid.daemon.realtime import ask_for_priority, sharing_this_core
from gmppid.mapping.snapshot import MapSnapshot


class WithDeadline(Wrapped):
    def __init__(self, inner: Backend, deadline: float) -> None:
        super().__init__(inner)
        self.deadline = deadline
        self._asked: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[Exception | None] = queue.SimpleQueue()
        self._owed = False  # an answer that came too late for its tick
        self._prompt = False
        self._thread = threading.Thread(target=self._work, name=f"solve-{inner.name}", daemon=True)
        self._thread.start()

    @property
    def busy(self) -> bool:
        return self._owed and self._answers.empty()

    def solve(self, snapshot: MapSnapshot) -> None:
        with sharing_this_core(self._thread.native_id or 0):
            self._ask(partial(self.inner.solve, snapshot))
            try:
                error = self._answers.get(timeout=self.deadline)
            except queue.Empty:
                raise LateError from None
        self._owed = False
        if error is not None:
            raise error

    def preload(self, snapshot: MapSnapshot) -> None:
        """Does not wait, and is owed no answer: a solve that comes meanwhile takes its turn."""
        if not self.busy:
            self._asked.put(partial(self._preload, snapshot))

    def keep_awake(self) -> bool:
        """Does not wait: the answer is about the last one."""
        if self.busy:
            return False
        prompt = self._prompt
        self._ask(self.inner.keep_awake)
        return prompt

    def _ask(self, work: Callable[[], object]) -> None:
        if self._owed:
            self._answers.get()
        self._owed = True
        self._asked.put(partial(self._answer, work))

    def _work(self) -> None:
        ask_for_priority(-1)  # under the tick, which must win if a solve spins on its core
        while True:
            self._asked.get()()

    def _answer(self, work: Callable[[], object]) -> None:
        started, failure = time.monotonic(), None
        try:
            work()
        except Exception as error:
            failure = error
        self._prompt = failure is None and time.monotonic() - started < self.deadline
        self._answers.put(failure)

    def _preload(self, snapshot: MapSnapshot) -> None:
        with suppress(Exception):  # the solve uploads it again, and reports the error
            self.inner.preload(snapshot)
