"""Keeping time: the tick's timer, scheduling, and code that never waits for the disk."""

import ctypes
import os
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PRIORITY = 40
BELOW_THE_HELPERS = -20  # a search shares the GIL too, but must never keep a frame waiting
LARGEST_LOCKED = 16 << 20  # bytes of one mapping; CUDA's compiler and BLAS are larger, and mostly unused
_ABSOLUTE, _WILL_NEED = 1, 3
_libc = ctypes.PyDLL(None, use_errno=True)  # its calls keep the GIL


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


@contextmanager
def sharing_this_core(thread: int) -> Iterator[None]:
    """Keeps the caller and a thread that it waits for on one core. Waking another that sleeps can take
    milliseconds, on a virtual machine or from a deep idle state."""
    cores = os.sched_getaffinity(0)
    try:
        with suppress(OSError):
            _confine((0, thread), {_libc.sched_getcpu()})
        yield
    finally:
        with suppress(OSError):
            _confine((0, thread), cores)


def _confine(threads: tuple[int, ...], cores: set[int]) -> None:
    for thread in threads:
        os.sched_setaffinity(thread, cores)


def keep_code_in_memory() -> bool:
    """Otherwise the first use of a function, as in a flight's first route, reads the disk with the GIL held.
    False if it may not lock it all; the rest is then only read ahead."""
    locked = True
    for line in Path("/proc/self/maps").read_text(errors="replace").splitlines():
        span, rights, _, _, inode = line.split()[:5]
        start, end = (int(address, 16) for address in span.split("-"))
        if inode == "0" or rights[0] != "r" or rights[3] != "p" or end - start > LARGEST_LOCKED:
            continue
        place = (ctypes.c_void_p(start), ctypes.c_size_t(end - start))
        if _libc.mlock(*place) != 0:
            locked = False
            _libc.madvise(*place, _WILL_NEED)
    return locked


class Ticker:
    """A timerfd. asyncio's own timers are a millisecond late, and a sleep loop drifts."""

    def __init__(self, period: float) -> None:
        self.descriptor: int = _libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_NONBLOCK | os.O_CLOEXEC)
        step, first = round(period * 1e9), time.monotonic_ns() + round(period * 1e9)
        setting = struct.pack("4l", *divmod(step, 10**9), *divmod(first, 10**9))
        if self.descriptor < 0 or _libc.timerfd_settime(self.descriptor, _ABSOLUTE, setting, None) < 0:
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
