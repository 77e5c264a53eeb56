"""Whether the battery has only just enough left to end the flight."""

import math
from collections import deque

from gmppid.autopilot.interface import Battery

WINDOW, SHORTEST_WINDOW, SAMPLE_EVERY = 120.0, 15.0, 1.0  # s
USUAL_DRAIN = 1 / 600  # of a full charge, a second; until one is measured
# A faster one, while it is half full, is the voltage sagging under load, or a stock simulator.
FASTEST_DRAIN, HALF_FULL = 1 / 75, 0.49
STEP = 0.01  # in which the charge is told
LARGEST_FALL = 3 * STEP  # between two samples; more is the estimate correcting itself, and no drain
SPARE = 1.15  # times the charge that the rest of the flight is reckoned to take
LOW_FOR = 5.0  # s, before it counts


class BatteryMonitor:
    """For one flight, from arming."""

    def __init__(self) -> None:
        self._samples: deque[tuple[float, float]] = deque()
        self._least, self._dropped_at = math.inf, -math.inf
        self._low_since: float | None = None
        self.drain = USUAL_DRAIN

    def update(self, now: float, battery: Battery, seconds_needed: float) -> bool:
        """True once that many more seconds of flight would use up all but the autopilot's reserve."""
        if battery.remaining < self._least:
            self._least, self._dropped_at = battery.remaining, now
        if not self._samples or now - self._samples[-1][0] >= SAMPLE_EVERY:
            self._measure(now, battery.remaining)
        reserve = max(battery.low, self.drain * battery.least_time)
        low = battery.remaining <= reserve + SPARE * self.drain * (seconds_needed + LOW_FOR)
        self._low_since = (now if self._low_since is None else self._low_since) if low else None
        return self._low_since is not None and now - self._low_since >= LOW_FOR

    def _measure(self, now: float, remaining: float) -> None:
        if self._samples and (jump := self._samples[-1][1] - remaining - LARGEST_FALL) > 0:
            self._samples = deque((time, then - jump) for time, then in self._samples)
        samples = self._samples
        samples.append((now, remaining))
        if now - samples[0][0] > WINDOW:
            samples.popleft()
        if now - samples[0][0] < SHORTEST_WINDOW:
            return
        # By the window's later half too, so that one step does not pass for a rate.
        drain, faster = sorted(
            (then - remaining) / (now - time) for time, then in (samples[0], samples[len(samples) // 2])
        )
        if faster > FASTEST_DRAIN and remaining > HALF_FULL:
            drain = USUAL_DRAIN
        self.drain = max(min(drain, 2 * STEP / max(now - self._dropped_at, 1e-3)), 0.0)
