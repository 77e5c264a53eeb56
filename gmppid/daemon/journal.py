"""The daemon's text log. A thread writes it, since a full pipe or a stalled journal would block."""

import contextlib
import os
import queue
import sys
import threading
from typing import Any

import structlog

from gmppid.errors import printable


class Journal:
    def __init__(self) -> None:
        self._lines: queue.Queue[str | None] = queue.Queue(1000)
        self._thread = threading.Thread(target=self._write, name="journal", daemon=True)
        self._thread.start()
        processors: list[Any] = [
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper("iso"),
            structlog.processors.LogfmtRenderer(key_order=["timestamp", "level", "event"]),
        ]
        self.log = structlog.wrap_logger(self, processors).bind()

    def info(self, line: str) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(line)

    warning = error = info

    def close(self) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(None)
        self._thread.join(1.0)

    def _write(self) -> None:
        while line := self._lines.get():
            with contextlib.suppress(OSError):
                os.write(sys.stderr.fileno(), f"{printable(line)}\n".encode(errors="replace"))
