"""Short planned moves: to a point, into a trajectory that starts at speed, and out of one that ends so."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gmppid.camera.model import CameraModel, Slopes, ViewReserve
from gmppid.config.schema import Config
from gmppid.errors import RefusedError
from gmppid.geometry import clamp, wrap
from gmppid.state import Array
from gmppid.trajectory.limits import thrust_needed
from gmppid.trajectory.trajectory import AT_REST, Reference, Trajectory

STEP = 0.05  # s
APPROACH_TIME, VELOCITY_GAIN, ACCELERATION_GAIN = 0.8, 3.6, 10.0  # critically damped together
NEAR = 0.5  # m; for less than this the nose does not turn
# A move is planned before any frame, by the nominal lens; the reserve allows for a narrower one.
MOVE_RESERVE = ViewReserve(top=math.radians(5), bottom=math.radians(5), steepest=math.radians(80))
ANY_SLOPE = Slopes(climb=math.inf, descent=math.inf)
CORNER = 0.25  # m from the corner between a sloping and an upright leg at which it turns
MAX_STEPS = 2000


@dataclass(frozen=True)
class MotionLimits:
    speed: float
    acceleration: float
    climb_speed: float
    yaw_rate: float
    corner_radius: float
    camera_yaw: float = 0.0  # rad to the left of the nose
    slopes: Slopes = ANY_SLOPE  # that the camera has in view

    @classmethod
    def of(cls, config: Config, speed: float | None = None) -> "MotionLimits":
        mission, vehicle = config.mission, config.vehicle
        acceleration = min(
            mission.acceleration, 0.5 * (vehicle.max_thrust - vehicle.weight) / vehicle.mass + 1, 6.0
        )
        acceleration = min(acceleration, 0.5 * vehicle.level_acceleration)
        return cls(
            speed or mission.speed,
            acceleration,
            mission.climb_speed,
            0.6 * vehicle.max_yaw_rate,
            mission.corner_radius,
            CameraModel.of(config.camera).yaw,
            _slopes_in_view(config),
        )

    def speed_along(self, rise: float, length: float, speed: float | None = None) -> float:
        return min(speed or self.speed, self.climb_speed * length / max(abs(rise), 1e-9))


def _slopes_in_view(config: Config) -> Slopes:
    if not config.camera.has_depth or config.controller.preset == "paper":
        return ANY_SLOPE
    return CameraModel.of(config.camera).visible_slopes(MOVE_RESERVE)


def _next_leg(to_goal: list[float], slopes: Slopes) -> list[float]:
    """On a slope outside the camera's view, whatever lies on the line stays outside it until they meet.
    So it climbs straight up first, or comes straight down last, and crosses the ground in view."""
    east, north, rise = to_goal
    run = math.hypot(east, north)
    if run > CORNER and rise > slopes.climb * run + CORNER:
        return [0.0, 0.0, rise - slopes.climb * run]
    if run > CORNER and rise < -slopes.descent * run - CORNER:
        return [east, north, -slopes.descent * run]
    return to_goal


def check_cruise(config: Config, speed: float) -> None:
    needed = float(thrust_needed(config.vehicle, np.array([speed, 0, 0]), np.zeros(3))[0])
    if needed > config.vehicle.max_thrust:
        raise RefusedError(
            f"{speed:g} m/s needs {needed:.1f} N against drag; the vehicle has "
            f"{config.vehicle.max_thrust:.1f} N"
        )


def move_to(
    start: Reference, goal: Sequence[float], pacing: MotionLimits, heading: float | None = None
) -> Trajectory:
    """From any motion to rest at `goal`, camera first, then turned to `heading`. The law that shapes it
    has no memory, so planning again ten times a second gives the same path as planning once."""
    value, rate, bend = start.node_values()
    time, aim = 0.0, value[3]
    nodes = [[time, *value, *rate, *bend]]
    braking = 0.7 * pacing.acceleration
    for _ in range(MAX_STEPS):
        way = [goal[axis] - value[axis] for axis in range(3)]
        travelling = math.hypot(way[0], way[1]) > NEAR
        if travelling:
            aim = math.atan2(way[1], way[0]) - pacing.camera_yaw
        elif heading is not None:
            aim = heading
        off_nose, way = wrap(aim - value[3]), _next_leg(way, pacing.slopes)
        distance, speed = math.hypot(*way), math.hypot(*rate[:3])
        if distance < 0.02 and speed < AT_REST and abs(off_nose) < 0.02 and abs(rate[3]) < AT_REST:
            break
        cruise = pacing.speed_along(way[2], distance)
        wanted = min(
            cruise,
            math.sqrt((braking * APPROACH_TIME) ** 2 + 2 * braking * distance) - braking * APPROACH_TIME,
        )
        if travelling:
            allowed = 0.1 + 0.3 * min(speed, 1.5)  # a vehicle under way need not stop for a gentle turn
            wanted *= clamp(2 - abs(off_nose) / allowed, 0.0, 1.0)
        error = [way[axis] * wanted / max(distance, 1e-9) - rate[axis] for axis in range(3)]
        spare = distance - cruise**2 / (2 * braking) - cruise * APPROACH_TIME
        if spare > 1 and math.hypot(*error, *bend) < 0.01 * cruise and abs(off_nose) + abs(rate[3]) < 0.01:
            # Steady: one piece covers a second or more of the cruise, and the rest of it the next.
            span = min(spare / cruise, 1.0 if any(bend) else math.inf)
            rate, bend = [way[axis] * cruise / distance for axis in range(3)] + [0.0], [0.0] * 4
            value = [value[axis] + rate[axis] * span for axis in range(4)]
        else:
            span = STEP
            target = limited([VELOCITY_GAIN * part for part in error], pacing.acceleration)
            excess = max(math.hypot(*bend[:3]) - pacing.acceleration, 0.0)  # from a swerve; it must not last
            jerk = limited(
                [ACCELERATION_GAIN * (target[axis] - bend[axis]) for axis in range(3)],
                3 * pacing.acceleration + ACCELERATION_GAIN * excess,
            )
            turning = clamp(
                5 * (clamp(1.8 * off_nose, -pacing.yaw_rate, pacing.yaw_rate) - rate[3]), -2.5, 2.5
            )
            jerk.append(15 * (turning - bend[3]))
            for axis in range(4):
                value[axis] += STEP * (rate[axis] + STEP * (bend[axis] / 2 + STEP * jerk[axis] / 6))
                rate[axis] += STEP * (bend[axis] + STEP * jerk[axis] / 2)
                bend[axis] += STEP * jerk[axis]
        time += span
        nodes.append([time, *value, *rate, *bend])
    else:
        raise RefusedError("no smooth way to that point was found; hold first, or choose a higher speed")
    nodes.append([time + 0.6, *goal, value[3] + off_nose, *[0.0] * 8])
    return Trajectory(nodes)


def limited(vector: list[float], most: float) -> list[float]:
    size = math.hypot(*vector)
    return vector if size <= most else [part * most / size for part in vector]


def from_rest_to_rest(trajectory: Trajectory, pacing: MotionLimits) -> Trajectory:
    """With a straight run-up if it starts at speed, and a stop if it ends so."""

    def resting(node: Array, direction: float) -> list[list[float]]:
        speed = float(np.linalg.norm(node[5:8]))
        if speed <= AT_REST:
            return []
        span = max(1.5 * speed / pacing.acceleration, 1.0)
        place = node[1:4] + direction * node[5:8] * span / 2 + node[9:12] * span**2 / 12
        return [[node[0] + direction * span, *place, node[4], *np.zeros(8)]]

    nodes = trajectory.nodes
    return Trajectory(np.vstack([*resting(nodes[0], -1), nodes, *resting(nodes[-1], 1)]))
