"""Keeping time: the tick's timer, and scheduling priority."""

import ctypes
import os
import struct
import time

PRIORITY = 40
_ABSOLUTE = 1


def ask_for_priority(offset: int = 0) -> bool:
    """For the calling thread alone; what it starts does not inherit it."""
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(PRIORITY + offset))
    except OSError:
        return False
    return True


def ask_for_helper_priority() -> bool:
    """For a thread that shares the GIL with the tick: preempted while holding it, it would stall the tick."""
    return ask_for_priority(-10)


class Ticker:
    """A timerfd. asyncio's own timers are a millisecond late, and a sleep loop drifts."""

    def __init__(self, period: float) -> None:
        libc = ctypes.CDLL(None, use_errno=True)
        self.descriptor: int = libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_NONBLOCK | os.O_CLOEXEC)
        step, first = round(period * 1e9), time.monotonic_ns() + round(period * 1e9)
        setting = struct.pack("4l", *divmod(step, 10**9), *divmod(first, 10**9))
        if self.descriptor < 0 or libc.timerfd_settime(self.descriptor, _ABSOLUTE, setting, None) < 0:
            raise OSError(ctypes.get_errno(), "cannot create the tick's timer")
        self._period, self._first = period, first * 1e-9
        self.ticks: int = 0
        self.missed = 0

    def take(self) -> float | None:
        """When the latest tick was due, if one is."""
        try:
            (count,) = struct.unpack("Q", os.read(self.descriptor, 8))
        except BlockingIOError:
            return None
        self.ticks += count
        self.missed += count - 1
        return float(self._first + (self.ticks - 1) * self._period)

    def close(self) -> None:
        os.close(self.descriptor)
