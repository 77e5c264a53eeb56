"""The mock PX4's sticks, as its MANUAL_CONTROL shows them."""

import math
from typing import Any

from gmppid.autopilot.interface import Sticks
from gmppid.autopilot.px4.status import FULL_STICK
from gmppid.sim.px4.release import Release

AT_REST_EVERY, REPEATS_FOR = 1 / 7, 0.55  # s; the second, after the signal is lost


class Transmitter:
    def __init__(self, release: Release) -> None:
        self.sticks: Sticks | None = None  # None while it is off, or out of range
        self._release = release
        self._last, self._heard = Sticks(), -math.inf
        self._sent, self._sent_at = Sticks(), -math.inf

    @property
    def has_been_on(self) -> bool:
        return self._heard > -math.inf

    def received(self, time: float) -> Sticks | None:
        """What PX4 takes them to be."""
        if self.sticks is not None:
            self._last, self._heard = self.sticks, time
        return self._last if time - self._heard < REPEATS_FOR else None

    def send(self, mav: Any, time: float) -> bool:
        sticks = self.received(time)
        if sticks is None or (sticks == self._sent and time - self._sent_at < AT_REST_EVERY):
            return False
        self._sent, self._sent_at = sticks, time
        throttle = (sticks.up + 1) / 2 if self._release.throttle_from_zero else sticks.up
        mav.manual_control_send(
            1,
            *(round(FULL_STICK * axis) for axis in (sticks.forward, -sticks.left, throttle, -sticks.turn)),
            0,
        )
        return True
