"""Tells an unstable loop from hard manoeuvring: it keeps swinging, and not as its commands would have it."""

import math
from collections import deque
from collections.abc import Sequence

from gmppid.config.schema import VehicleConfig
from gmppid.state import State

SWING = 1.0  # rad/s of roll or pitch
SWINGS, SWING_WITHIN = 4, 0.8  # to alternate sides; s from one to the next
MISMATCH = 1.3  # rad/s RMS from the configured model; gusts and saturated rotors give less
AVERAGE_OVER = 0.6  # s


class _Axis:
    def __init__(self) -> None:
        self.expected = self.mismatch_square = self.side = 0.0
        self.swings, self.swung_at = 0, -math.inf

    def update(self, time: float, dt: float, rate: float, command: float, lag: float) -> bool:
        self.expected += (command - self.expected) * (1 - math.exp(-dt / lag))
        self.mismatch_square += ((rate - self.expected) ** 2 - self.mismatch_square) * dt / AVERAGE_OVER
        if time - self.swung_at > SWING_WITHIN:
            self.swings = 0
        if abs(rate) > SWING and rate * self.side <= 0:
            self.side, self.swung_at, self.swings = rate, time, self.swings + 1
        return self.swings >= SWINGS and self.mismatch_square > MISMATCH**2


class Rocking:
    def __init__(self, vehicle: VehicleConfig) -> None:
        self._delay, self._lag = vehicle.delay, vehicle.rate_lag
        self._axes = {"roll": _Axis(), "pitch": _Axis()}
        self._on_the_way: deque[tuple[float, Sequence[float]]] = deque(maxlen=64)
        self._acting: Sequence[float] = (0.0, 0.0)
        self._time = math.inf

    def sent(self, time: float, rates: Sequence[float]) -> None:
        self._on_the_way.append((time + self._delay, rates))

    def problem(self, state: State) -> str | None:
        dt, self._time = min(max(state.time - self._time, 0.0), 0.1), state.time
        while self._on_the_way and self._on_the_way[0][0] <= state.time:
            self._acting = self._on_the_way.popleft()[1]
        rocking = [
            name
            for (name, axis), rate, command in zip(self._axes.items(), state.values[10:], self._acting)
            if axis.update(state.time, dt, rate, command, self._lag)
        ]
        if not rocking:
            return None
        return f"it rocks in {' and '.join(rocking)}; fit vehicle.delay and rate_lag with gmppid report"
