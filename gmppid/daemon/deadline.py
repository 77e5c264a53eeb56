"""A back end in a thread of its own, so that a solve that hangs cannot hold the tick."""

import queue
import threading

from gmppid.control.backends.base import Backend, LateError, Wrapped
from gmppid.daemon.realtime import ask_for_priority
from gmppid.world.view import View


class WithDeadline(Wrapped):
    def __init__(self, inner: Backend, deadline: float) -> None:
        super().__init__(inner)
        self.deadline = deadline
        self._asked: queue.SimpleQueue[View] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[Exception | None] = queue.SimpleQueue()
        self._owed = False  # an answer that came too late for its tick
        threading.Thread(target=self._work, name=f"solve-{inner.name}", daemon=True).start()

    @property
    def busy(self) -> bool:
        return self._owed and self._answers.empty()

    def solve(self, view: View) -> None:
        if self._owed:
            self._answers.get()
        self._asked.put(view)
        try:
            self._owed = True
            error = self._answers.get(timeout=self.deadline)
        except queue.Empty:
            raise LateError from None
        self._owed = False
        if error is not None:
            raise error

    def _work(self) -> None:
        ask_for_priority(-1)  # under the tick, which must win if a solve spins on its core
        while True:
            view = self._asked.get()
            try:
                self.inner.solve(view)
                self._answers.put(None)
            except Exception as error:
                self._answers.put(error)
