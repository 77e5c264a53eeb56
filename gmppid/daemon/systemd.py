"""sd_notify: readiness, status and the watchdog."""

import contextlib
import math
import os
import socket


class Notifier:
    """Does nothing outside a Type=notify service."""

    def __init__(self) -> None:
        # Taken out of the environment, so that no helper speaks for the daemon.
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._period = int(os.environ.get("WATCHDOG_USEC", "0")) * 1e-6 / 4 or math.inf
        self._fed = -math.inf

    def send(self, message: str) -> None:
        if self._address:
            with contextlib.suppress(OSError):
                self._socket.sendto(message.encode(), self._address)

    def feed_watchdog(self, now: float) -> None:
        if self._period < math.inf and now - self._fed >= self._period:
            self._fed = now
            self.send("WATCHDOG=1")
