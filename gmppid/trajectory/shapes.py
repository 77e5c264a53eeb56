"""Built-in trajectories. Each starts at the origin at speed, heading along +x, facing along its path; but
an orbit starts at rest, and faces its centre, which lies along +x."""

import math

import numpy as np
from numpy.typing import NDArray

from gmppid.state import Array
from gmppid.trajectory.trajectory import Trajectory
from gmppid.trajectory.waypoints import smooth_ramp

NODES_PER_LAP = 240
ORBIT_RATE, ORBIT_RAMP = 0.8, 2.0  # rad/s at most; s in which it gets up to speed
DEFAULT_SIZE = {
    "figure8": 24.0,
    "hypotrochoid": 20.0,
    "circle": 10.0,
    "line": 40.0,
    "orbit": 10.0,
}  # m across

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
    if name == "orbit":
        return _orbit(min(speed, ORBIT_RATE * size / 2), size / 2, laps)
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


def _orbit(speed: float, radius: float, laps: int) -> Trajectory:
    """Counter-clockwise, seen from above."""
    cruise_end = math.tau * laps * radius / speed
    ramps = np.linspace(0, ORBIT_RAMP, 9)
    cruise = np.linspace(ORBIT_RAMP, cruise_end, NODES_PER_LAP * laps)[1:-1]
    times = np.concatenate([ramps, cruise, cruise_end + ramps])
    angle, rate, bend = (
        speed / radius * (smooth_ramp(times, ORBIT_RAMP) - smooth_ramp(times - cruise_end, ORBIT_RAMP))
    ).T
    outward = -radius * np.exp(1j * angle)
    columns: list[Array] = [times]
    motions = (radius + outward, 1j * rate * outward, (1j * bend - rate**2) * outward)
    for motion, heading in zip(motions, (angle, rate, bend)):
        columns += [motion.real, motion.imag, 0 * times, heading]
    return Trajectory(np.column_stack(columns))
