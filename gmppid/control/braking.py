"""How the vehicle stops. The backup check has the same model in kernels/host/backup/braking_model.h."""

import math
from typing import NamedTuple

from gmppid.config.schema import VehicleConfig
from gmppid.control.presets import tracking_gains
from gmppid.geometry import GRAVITY

THRUST_SHARE = 0.9  # of the acceleration that the thrust and the tilt limit allow
LEAST_SHARE = 0.25  # of that, whatever the wind
LEAST_DECELERATION = 0.5  # m/s^2
THRUST_ONSET = 0.065  # s that the thrust takes beyond the tilt loop's time constants


class BrakingModel(NamedTuple):
    level: float  # m/s^2, drag aside
    drag: float  # 1/s
    reaction: float  # s from the command until the thrust has swung round

    @classmethod
    def of(cls, vehicle: VehicleConfig, thrust_gain: float = 1.0, wind: float = 0.0) -> "BrakingModel":
        """`wind` is in m/s^2, and is taken to blow from behind."""
        lift = min(thrust_gain, 1.0) * vehicle.max_thrust / vehicle.mass
        level = min(vehicle.level_acceleration, math.sqrt(max(lift**2 - GRAVITY**2, 0.0)))
        tilt_gain = tracking_gains(vehicle.rate_lag, vehicle.yaw_lag)[4]
        return cls(
            max(THRUST_SHARE * level - wind, LEAST_SHARE * level, LEAST_DECELERATION),
            min(vehicle.drag[:2]) / vehicle.mass,
            vehicle.rate_lag + 1 / tilt_gain + THRUST_ONSET,
        )

    def with_reserve(self, share: float = 1.0, delay: float = 0.0) -> "BrakingModel":
        """For a user that takes only a `share` of the braking power, or decides `delay` seconds late."""
        return BrakingModel(share * self.level, self.drag, self.reaction + delay)

    def deceleration(self, speed: float) -> float:
        """The mean over the length of a level stop, in which the drag is two thirds of the first."""
        return self.level + self.drag * speed * 2 / 3

    def steady_deceleration(self, speed: float) -> float:
        """The mean over the time of a stop, for a reference that slows evenly."""
        return self.level + self.drag * speed / 2

    def distance(self, speed: float) -> float:
        return speed * self.reaction + speed**2 / (2 * self.deceleration(speed))

    def speed(self, distance: float) -> float:
        """From which it stops within that distance; a little under, never over."""
        if distance == math.inf:
            return distance
        speed = 0.0
        for _ in range(2):  # the second pass adds the drag at the first one's speed
            deceleration = self.deceleration(speed)
            lost = deceleration * self.reaction
            speed = math.sqrt(lost**2 + 2 * deceleration * max(distance, 0.0)) - lost
        return speed
