"""Angles and single quaternions (w, x, y, z), in plain floats: NumPy is slower at this size."""

import math
from collections.abc import Sequence
from typing import NamedTuple

GRAVITY = 9.81

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]


class FrameReset(NamedTuple):
    """A change of frame: the place `before` is now `after`, and everything has turned about it."""

    before: Vector
    after: Vector
    turn: float
    doubtful: bool = False  # the old frame was wrong, and so is what was mapped in it


def wrap(angle: float) -> float:
    return math.remainder(angle, math.tau)


def clamp(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


def multiply(first: Sequence[float], second: Sequence[float]) -> Quaternion:
    w1, x1, y1, z1 = first
    w2, x2, y2, z2 = second
    return (
        w1 * w2 - x1 * x2 - y1 * y2 - z1 * z2,
        w1 * x2 + x1 * w2 + y1 * z2 - z1 * y2,
        w1 * y2 - x1 * z2 + y1 * w2 + z1 * x2,
        w1 * z2 + x1 * y2 - y1 * x2 + z1 * w2,
    )


def inverse(attitude: Sequence[float]) -> Quaternion:
    return (attitude[0], -attitude[1], -attitude[2], -attitude[3])


def turn(x: float, y: float, z: float) -> Quaternion:
    """The quaternion of a rotation vector."""
    angle = math.hypot(x, y, z)
    scale = math.sin(angle / 2) / angle if angle > 1e-9 else 0.5
    return (math.cos(angle / 2), x * scale, y * scale, z * scale)


def axes(attitude: Sequence[float]) -> tuple[Vector, Vector, Vector]:
    """The body's forward, left and up axes in the world."""
    w, x, y, z = attitude
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)),
        (2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)),
        (2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)),
    )


def rotate(attitude: Sequence[float], vector: Sequence[float]) -> Vector:
    forward, left, up = axes(attitude)
    x, y, z = vector
    return (
        forward[0] * x + left[0] * y + up[0] * z,
        forward[1] * x + left[1] * y + up[1] * z,
        forward[2] * x + left[2] * y + up[2] * z,
    )


def turned_about_z(vector: Sequence[float], angle: float) -> Vector:
    (x, y, z), cosine, sine = vector, math.cos(angle), math.sin(angle)
    return (cosine * x - sine * y, sine * x + cosine * y, z)


def heading_of(attitude: Sequence[float]) -> float:
    forward = axes(attitude)[0]
    return math.atan2(forward[1], forward[0])


def tilt_of(attitude: Sequence[float]) -> float:
    return math.acos(clamp(axes(attitude)[2][2], -1.0, 1.0))
