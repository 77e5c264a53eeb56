"""A clock that goes as a simulated PX4's does, so that time-outs mean the same however slowly it runs."""

import math

from gmppid.geometry import clamp

PATIENCE = 2.0  # s on the host's clock without a state, after which it may run on alone
LONGEST_STEP = 1.0  # s from one state to the next
RATE_WINDOW, SLOWEST = 1.0, 0.05  # s on the host's clock; of that clock's rate


class SimulatorClock:
    """It starts at the host's time, and goes by that until states come."""

    def __init__(self) -> None:
        self.waits = False  # for states without end, as a vehicle in the air does through a pause
        self.follows = False
        self.rate = 1.0  # lately, of the host's
        self._time = self._host = self._stamp = math.nan
        self._heard = -math.inf
        self._window = (-math.inf, 0.0)  # the host's time and its own

    def now(self, host: float) -> float:
        if math.isnan(self._time):
            self._time = self._host = host
        self.follows &= self.waits or not self.is_paused(host)
        self._time += 0.0 if self.follows else max(host - self._host, 0.0)
        self._host = max(host, self._host)
        return self._time

    def is_paused(self, host: float) -> bool:
        return self.follows and host - self._heard > PATIENCE

    def expect_states(self, host: float) -> None:
        """It stands still from now on, unless they come."""
        self.now(host)
        self.follows, self._heard = True, host

    def take_state(self, stamp: float, host: float) -> float:
        """Returns the time."""
        self.now(host)
        if self.follows and stamp > self._stamp:
            self._time += min(stamp - self._stamp, LONGEST_STEP)
        span = host - self._window[0]
        if span > RATE_WINDOW:
            if host - self._heard < RATE_WINDOW:
                self.rate = clamp((self._time - self._window[1]) / span, SLOWEST, 1.0)
            self._window = (host, self._time)
        self._stamp, self._heard, self.follows = stamp, host, True
        return self._time

    def take_other(self, host: float) -> float:
        """A PX4 that still talks is not paused, but has stopped sending its state. Returns the time."""
        self.now(host)
        self.follows &= not self.is_paused(host)
        return self._time

    def at(self, stamp: float) -> float:
        """The time at which PX4's clock read so, or will."""
        return self._time if math.isnan(self._stamp) else self._time + stamp - self._stamp
