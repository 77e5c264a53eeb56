"""Tells an unstable loop from hard manoeuvring: it keeps swinging, and not as its commands would have it."""

import math
from collections import deque
from collections.abc import Sequence

from gmppid.config.schema import VehicleConfig
from gmppid.state import State

SWINGS = 4  # in a row, to alternate sides
SWING_ANGLE, SWING_TIME = math.radians(20), 1.0  # the least of each; s that each takes at most
DYING = 0.5  # of the swing before; a smaller one shows that it is over
MISMATCH = 0.55  # RMS error of the configured model, as a share of the rate; a hard slalom mostly gives 0.3
SMOOTHING = 0.06  # s; jerky commands saturate the rotors, which is no instability


class _Axis:
    def __init__(self) -> None:
        self._expected = self._rate = self._error = self._last_angle = 0.0
        self._swings = 0
        self._begin_swing()

    def _begin_swing(self) -> None:
        self._angle = self._time = self._rate_squares = self._error_squares = 0.0

    def update(self, dt: float, rate: float, command: float, lag: float) -> bool:
        self._expected += (command - self._expected) * (1 - math.exp(-dt / lag))
        share = 1 - math.exp(-dt / SMOOTHING)
        self._rate += (rate - self._rate) * share
        self._error += (rate - self._expected - self._error) * share
        if self._rate * self._angle < 0 or self._time > SWING_TIME:
            least = max(SWING_ANGLE, DYING * self._last_angle * bool(self._swings))
            wide, self._last_angle = abs(self._angle) > least and self._time <= SWING_TIME, abs(self._angle)
            unasked = self._error_squares > MISMATCH**2 * self._rate_squares
            self._swings = self._swings + 1 if wide and unasked else 0
            self._begin_swing()
        self._angle += self._rate * dt
        self._time += dt
        self._rate_squares += self._rate**2 * dt
        self._error_squares += self._error**2 * dt
        return self._swings >= SWINGS


class OscillationDetector:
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
        oscillation = [
            name
            for (name, axis), rate, command in zip(self._axes.items(), state.values[10:], self._acting)
            if axis.update(dt, rate, command, self._lag)
        ]
        if not oscillation:
            return None
        return f"it rocks in {' and '.join(oscillation)}; fit vehicle.delay and rate_lag with gmppid report"
