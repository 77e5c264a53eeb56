"""Built-in trajectories. Each starts at the origin at speed, heading along +x, facing along its path."""

import math

import numpy as np
from numpy.typing import NDArray

from gmppid.state import Array
from gmppid.trajectory.trajectory import Trajectory

NODES_PER_LAP = 240
DEFAULT_SIZE = {"figure8": 24.0, "hypotrochoid": 20.0, "circle": 10.0, "line": 40.0}  # m across

# A closed curve as a sum of circular motions: turns a lap, and complex radius, for a size of 2.
_CIRCLES: dict[str, list[tuple[int, complex]]] = {
    "figure8": [(1, -0.5j), (-1, 0.5j), (2, 0.25), (-2, -0.25)],
    "hypotrochoid": [(2, 2 / 7), (-3, 5 / 7)],
    "circle": [(1, 1.0)],
}


def shape(name: str, speed: float, size: float | None = None, laps: int = 1) -> Trajectory:
    """`speed` is the highest along it."""
    size = size or DEFAULT_SIZE[name]
    if name == "line":
        return Trajectory([[x / speed, x, 0, 0, 0, speed, *np.zeros(7)] for x in (0.0, size)])
    phase = np.linspace(0, math.tau * laps, NODES_PER_LAP * laps + 1)

    def derivative(order: int) -> NDArray[np.complex128]:
        circles = [
            radius * (1j * turns) ** order * np.exp(1j * turns * phase) for turns, radius in _CIRCLES[name]
        ]
        return np.asarray(size / 2 * np.sum(circles, axis=0))

    frequency = speed / np.abs(derivative(1)).max()
    along_x = np.exp(-1j * np.angle(derivative(1)[0]))
    position, velocity, acceleration, jerk = (
        derivative(order) * frequency**order * along_x for order in range(4)
    )
    bending = acceleration / velocity
    yaw = (np.unwrap(np.angle(velocity)), bending.imag, (jerk / velocity - bending**2).imag)
    columns: list[Array] = [phase / frequency]
    for motion, heading in zip((position - position[0], velocity, acceleration), yaw):
        columns += [motion.real, motion.imag, 0 * phase, heading]
    return Trajectory(np.column_stack(columns))
