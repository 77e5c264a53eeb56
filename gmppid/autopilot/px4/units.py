"""PX4's frames and thrust against ours. Each frame conversion is its own inverse."""

import math
from collections.abc import Sequence

from gmppid.config.schema import VehicleConfig
from gmppid.geometry import Quaternion, Vector, clamp

_HALF_ROOT = math.sqrt(0.5)


def swap_world(vector: Sequence[float]) -> Vector:
    """North-east-down and east-north-up."""
    return (vector[1], vector[0], -vector[2])


def swap_body(vector: Sequence[float]) -> Vector:
    """Forward-right-down and forward-left-up."""
    return (vector[0], -vector[1], -vector[2])


def swap_attitude(attitude: Sequence[float]) -> Quaternion:
    w, x, y, z = attitude
    return (_HALF_ROOT * (w + z), _HALF_ROOT * (x + y), _HALF_ROOT * (x - y), _HALF_ROOT * (w - z))


def swap_heading(angle: float) -> float:
    return math.remainder(math.pi / 2 - angle, math.tau)


class ThrustCurve:
    """A power law through zero, the hover point and full thrust. It is a line where they agree."""

    def __init__(self, vehicle: VehicleConfig) -> None:
        self._full = vehicle.max_thrust
        linear = vehicle.weight / vehicle.max_thrust
        self.hover = vehicle.hover_thrust or linear
        self._power = math.log(self.hover) / math.log(linear)

    def share(self, newtons: float) -> float:
        return float(clamp(newtons / self._full, 0.0, 1.0) ** self._power)

    def newtons(self, share: float) -> float:
        return float(self._full * clamp(share, 0.0, 1.0) ** (1 / self._power))
