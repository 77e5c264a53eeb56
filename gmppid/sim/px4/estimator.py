"""The mock PX4's estimate: where its origin is, how it resets, and how it fails."""

import math
import random
from collections.abc import Sequence

from gmppid.geometry import Vector, multiply, rotate, turn

FLAGS_OUTLAST_GPS = 5.0  # s
GPS_PERIOD = 0.125  # s
FUSED_VARIANCE, VARIANCE_GROWTH = 0.012, 0.01  # (m/s)^2 just after a fix, and a second; as in SITL
RECKONING_ERROR = (0.05, -0.04, 0.0)  # m/s^2
IN_FLIGHT, AT_REST, LOST, ABSOLUTE, GLITCH = 895, 1023, 101, 16, 1024  # ESTIMATOR_STATUS flags


class Estimator:
    def __init__(self, chance: random.Random) -> None:
        self._gauss = chance.gauss
        self.resets = 11
        self.glitches = False  # GPS disagrees, and is rejected
        self.heading_error = 0.0
        self.drift: Vector = (0.0, 0.0, 0.0)  # m/s that the position gains, unannounced
        self._shift: Vector = (0.0, 0.0, 0.0)
        self._frame_yaw = 0.0
        self._gps_lost = math.inf

    def reset(self, shift: Vector, frame_yaw: float = 0.0, nose_yaw: float = 0.0) -> None:
        """The estimate jumps: by `shift`, with the whole frame turned, or with the nose alone."""
        x, y, z = (old + new for old, new in zip(self._shift, shift))
        self.resets, self._shift = self.resets + 1, (x, y, z)
        self._frame_yaw += frame_yaw
        self.heading_error += nose_yaw

    def advance(self, dt: float) -> None:
        if any(self.drift):
            x, y, z = (shift + rate * dt for shift, rate in zip(self._shift, self.drift))
            self._shift = (x, y, z)

    def lose_gps(self, time: float) -> None:
        self._gps_lost = time

    def has_given_up(self, time: float) -> bool:
        return time - self._gps_lost > FLAGS_OUTLAST_GPS

    def position(self, true_position: Sequence[float], time: float) -> Vector:
        turned, unaided = rotate(turn(0, 0, self._frame_yaw), true_position), self._unaided(time)
        x, y, z = (
            value + shift + error * unaided**2 / 2
            for value, shift, error in zip(turned, self._shift, RECKONING_ERROR)
        )
        return (x, y, z)

    def true_position(self, position: Sequence[float]) -> Vector:
        place = [value - shift for value, shift in zip(position, self._shift)]
        return rotate(turn(0, 0, -self._frame_yaw), place)

    def motion(self, truth: Sequence[float], time: float) -> tuple[float, ...]:
        """Velocity, attitude and rates, from the 13 values of a state."""
        gauss, unaided = self._gauss, self._unaided(time)
        turned = rotate(turn(0, 0, self._frame_yaw), truth[3:6])
        velocity = [
            value + gauss(0, 0.005) + error * unaided for value, error in zip(turned, RECKONING_ERROR)
        ]
        off = turn(gauss(0, 5e-4), gauss(0, 5e-4), self._frame_yaw + self.heading_error)
        return (*velocity, *multiply(off, truth[6:10]), *(value + gauss(0, 0.02) for value in truth[10:]))

    def velocity_variance(self, time: float) -> float:
        """It grows between fixes, and each takes it down again."""
        return FUSED_VARIANCE + VARIANCE_GROWTH * (
            min(time, self._gps_lost) % GPS_PERIOD + self._unaided(time)
        )

    def flags(self, has_local: bool, has_global: bool, landed: bool) -> int:
        flags = LOST if not has_local else AT_REST if landed else IN_FLIGHT
        return (flags if has_global else flags & ~ABSOLUTE) | GLITCH * self.glitches

    def _unaided(self, time: float) -> float:
        return max(time - self._gps_lost, 0.0)
