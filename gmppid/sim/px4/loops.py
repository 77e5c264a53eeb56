"""The mock PX4's own position loop, for every mode but body-rate Offboard."""

import math
from collections.abc import Sequence

from gmppid.geometry import GRAVITY, Vector, axes, clamp, heading_of, wrap
from gmppid.sim.vehicle.quadrotor import Quadrotor

MAX_TILT_TANGENT = 1.0
POSITION_GAIN = 0.95  # 1/s


class PositionLoop:
    def __init__(self, vehicle: Quadrotor) -> None:
        self._vehicle = vehicle
        self._anchor: list[float] | None = None
        self._height, self._heading = vehicle.position[2], heading_of(vehicle.attitude)

    def turn_to(self, heading: float | None) -> None:
        self._heading = self._heading if heading is None else heading

    def place_for(self, velocity: Vector) -> Vector:
        """The place to make for at this moment, so as to fly level at that velocity."""
        self._anchor, (x, y, _) = None, self._vehicle.position
        return (x + velocity[0] / POSITION_GAIN, y + velocity[1] / POSITION_GAIN, self._height)

    def command(self, place: Sequence[float] | None, sink: float, brakes: bool) -> tuple[float, list[float]]:
        """Thrust and rates toward `place`; without one it brakes, then stays. Without `brakes` it
        only levels."""
        vehicle = self._vehicle
        position, velocity = vehicle.position, vehicle.velocity
        if self._anchor is None and math.hypot(*velocity[:2]) < 0.3:
            self._anchor = position[:2]
        goal = place or [*(self._anchor or position[:2]), self._height]
        wanted = [clamp(POSITION_GAIN * (goal[axis] - position[axis]), -5, 5) for axis in range(2)]
        climb = -sink if sink else clamp(1.5 * (goal[2] - position[2]), -1.5, 3)
        windage = vehicle.airframe.drag[1] / vehicle.airframe.mass  # what PX4's integrator would find
        force = [
            (2.5 * (wanted[axis] - velocity[axis]) - windage * vehicle.wind[axis]) * brakes
            for axis in range(2)
        ]
        force.append(max(GRAVITY + 5 * (climb - velocity[2]), 3.0))
        lean = min(1.0, MAX_TILT_TANGENT * GRAVITY / max(math.hypot(*force[:2]), 1e-6), force[2] / GRAVITY)
        force[0], force[1] = force[0] * lean, force[1] * lean
        forward, left, up = (sum(a * b for a, b in zip(axis, force)) for axis in axes(vehicle.attitude))
        tilt = math.atan2(math.hypot(forward, left), up)
        rate = min(6.5 * tilt, 3.8) / max(math.hypot(forward, left), 1e-6)
        yaw_rate = clamp(2.8 * wrap(self._heading - heading_of(vehicle.attitude)), -1, 1)
        return vehicle.airframe.mass * max(up, 1.0), [-rate * left, rate * forward, yaw_rate]
