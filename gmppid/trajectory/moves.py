"""Short planned moves: to a point, into a trajectory that starts at speed, and out of one that ends so."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gmppid.camera.coverage import Coverage
from gmppid.camera.model import Slopes, ViewReserve
from gmppid.config.schema import Config
from gmppid.errors import Code, Reason, RefusedError
from gmppid.geometry import clamp, wrap
from gmppid.state import Array
from gmppid.trajectory.limits import thrust_needed
from gmppid.trajectory.trajectory import AT_REST, Reference, Trajectory

STEP = 0.05  # s
# The three loops, from position to jerk, are critically damped together.
APPROACH_TIME = 0.8  # s
VELOCITY_GAIN = 3.6  # 1/s
ACCELERATION_GAIN = 10.0  # 1/s
BRAKING_FRACTION = 0.7  # of the acceleration limit
JERK_LIMIT = 3.0  # times the acceleration limit, a second
YAW_GAIN, YAW_RATE_GAIN, YAW_ACCELERATION_GAIN = 1.8, 5.0, 15.0  # 1/s
MAX_YAW_ACCELERATION = 2.5  # rad/s^2
# The yaw error at which it starts to slow; at twice that it waits. Under way, a gentle turn needs no stop.
YAW_SLACK_AT_REST = 0.1  # rad
YAW_SLACK_GAIN, YAW_SLACK_SPEED = 0.3, 1.5  # rad more for each m/s, up to that speed
ARRIVED_DISTANCE, ARRIVED_YAW = 0.02, 0.02  # m, rad
SETTLING_TIME = 0.6  # s from there to the goal itself
STEADY = 0.01  # of the cruise speed, and rad: errors under which the motion counts as uniform
NEAR = 0.5  # m; for a shorter move it does not yaw
# A move is planned before any frame, by the nominal lens; the reserve allows for a narrower one.
MOVE_RESERVE = ViewReserve(top=math.radians(5), bottom=math.radians(5), steepest=math.radians(80))
STEADY_RESERVE = MOVE_RESERVE._replace(top=math.radians(14), bottom=math.radians(6))  # as a route leaves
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
    coverage: Coverage
    slopes: Slopes = ANY_SLOPE  # that are in view, where a move is flown straight up or down beyond them

    @classmethod
    def of(
        cls, config: Config, speed: float | None = None, blind: bool = False, coverage: Coverage | None = None
    ) -> "MotionLimits":
        """Without a `coverage`, it goes by the first sensor that looks ahead or aside."""
        coverage = coverage or Coverage.of(config)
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
            coverage,
            _planned_slopes(config, coverage, bool(config.controller.speed_when_blind(blind))),
        )

    @property
    def camera_yaw(self) -> float:
        """Radians to the left of the nose; NaN if it sees all round."""
        return math.nan if self.coverage.all_round else self.coverage.main.yaw

    def speed_along(self, rise: float, length: float, speed: float | None = None) -> float:
        return min(speed or self.speed, self.climb_speed * length / max(abs(rise), 1e-9))


def _planned_slopes(config: Config, coverage: Coverage, blind: bool) -> Slopes:
    """Where it can fly neither blind nor straight up or down in view, it is left to a route."""
    if not config.has_depth or config.controller.preset == "paper":
        return ANY_SLOPE
    climb, descent, _, _ = coverage.main.visible_slopes(MOVE_RESERVE if blind else STEADY_RESERVE)
    return Slopes(
        climb if blind or coverage.up else math.inf,
        descent if blind or coverage.down else math.inf,
        coverage.up,
        coverage.down,
    )


def _next_leg(to_goal: list[float], slopes: Slopes) -> list[float]:
    """On a slope outside the camera's view, whatever lies on the line stays outside it until they meet.
    So it climbs straight up first, or comes straight down last, and crosses the ground in view."""
    east, north, rise = to_goal
    run = math.hypot(east, north)
    if run > CORNER and rise > slopes.climb * run + CORNER:
        return [0.0, 0.0, rise - slopes.climb * run]
    if run > CORNER and rise < -slopes.descent * run - CORNER:
        return [east, north, 0.0 if slopes.down else -slopes.descent * run]
    return to_goal


def check_cruise(config: Config, speed: float) -> None:
    needed = float(thrust_needed(config.vehicle, np.array([speed, 0, 0]), np.zeros(3))[0])
    if needed > config.vehicle.max_thrust:
        problem = f"{speed:g} m/s needs {needed:.1f} N against drag"
        limit = f"the vehicle has {config.vehicle.max_thrust:.1f} N"
        raise RefusedError(Reason.with_detail(Code.INFEASIBLE, problem, limit))


def approach_speed(distance: float, braking: float) -> float:
    """The speed from which it comes to rest in `distance`, easing off toward the end."""
    onset = braking * APPROACH_TIME
    return math.sqrt(onset**2 + 2 * braking * distance) - onset


def integrate_jerk(
    position: list[float], velocity: list[float], acceleration: list[float], jerk: list[float]
) -> None:
    """One STEP, in place."""
    for axis in range(len(jerk)):
        position[axis] += STEP * (velocity[axis] + STEP * (acceleration[axis] / 2 + STEP * jerk[axis] / 6))
        velocity[axis] += STEP * (acceleration[axis] + STEP * jerk[axis] / 2)
        acceleration[axis] += STEP * jerk[axis]


def _linear_jerk(velocity_error: list[float], acceleration: list[float], limit: float) -> list[float]:
    target = limited([VELOCITY_GAIN * part for part in velocity_error], limit)
    excess = max(math.hypot(*acceleration) - limit, 0.0)  # from a swerve; it must not last
    jerk = [ACCELERATION_GAIN * (wanted - actual) for wanted, actual in zip(target, acceleration)]
    return limited(jerk, JERK_LIMIT * limit + ACCELERATION_GAIN * excess)


def _yaw_jerk(yaw_error: float, yaw_rate: float, yaw_acceleration: float, rate_limit: float) -> float:
    wanted_rate = clamp(YAW_GAIN * yaw_error, -rate_limit, rate_limit)
    wanted = clamp(YAW_RATE_GAIN * (wanted_rate - yaw_rate), -MAX_YAW_ACCELERATION, MAX_YAW_ACCELERATION)
    return YAW_ACCELERATION_GAIN * (wanted - yaw_acceleration)


def move_to(
    start: Reference, goal: Sequence[float], limits: MotionLimits, heading: float | None = None
) -> Trajectory:
    """From any motion to rest at `goal`, camera first, then turned to `heading`. The law that shapes it
    has no memory, so planning again ten times a second gives the same path as planning once."""
    pose, velocity, acceleration = start.node_values()  # each is x, y, z and yaw
    time, wanted_yaw = 0.0, pose[3]
    nodes = [[time, *pose, *velocity, *acceleration]]
    braking = BRAKING_FRACTION * limits.acceleration
    for _ in range(MAX_STEPS):
        to_goal = [goal[axis] - pose[axis] for axis in range(3)]
        travelling = math.hypot(to_goal[0], to_goal[1]) > NEAR
        if travelling:
            wanted_yaw = limits.coverage.yaw_along(math.atan2(to_goal[1], to_goal[0]), heading, wanted_yaw)
        elif heading is not None:
            wanted_yaw = heading
        yaw_error, yaw_rate = wrap(wanted_yaw - pose[3]), velocity[3]
        leg = _next_leg(to_goal, limits.slopes)
        distance, speed = math.hypot(*leg), math.hypot(*velocity[:3])
        at_rest = speed < AT_REST and abs(yaw_rate) < AT_REST
        if at_rest and distance < ARRIVED_DISTANCE and abs(yaw_error) < ARRIVED_YAW:
            break

        cruise = limits.speed_along(leg[2], distance)
        wanted_speed = min(cruise, approach_speed(distance, braking))
        if travelling and not limits.coverage.all_round:
            yaw_slack = YAW_SLACK_AT_REST + YAW_SLACK_GAIN * min(speed, YAW_SLACK_SPEED)
            wanted_speed *= clamp(2 - abs(yaw_error) / yaw_slack, 0.0, 1.0)
        error = [leg[axis] * wanted_speed / max(distance, 1e-9) - velocity[axis] for axis in range(3)]

        cruise_left = distance - cruise**2 / (2 * braking) - cruise * APPROACH_TIME  # m
        steady = (
            math.hypot(*error, *acceleration) < STEADY * cruise and abs(yaw_error) + abs(yaw_rate) < STEADY
        )
        if steady and cruise_left > 1:
            # One piece covers up to a second of the cruise, and the next all the rest of it.
            span = min(cruise_left / cruise, 1.0 if any(acceleration) else math.inf)
            velocity = [leg[axis] * cruise / distance for axis in range(3)] + [0.0]
            acceleration = [0.0] * 4
            pose = [pose[axis] + velocity[axis] * span for axis in range(4)]
        else:
            span = STEP
            jerk = _linear_jerk(error, acceleration[:3], limits.acceleration)
            jerk.append(_yaw_jerk(yaw_error, yaw_rate, acceleration[3], limits.yaw_rate))
            integrate_jerk(pose, velocity, acceleration, jerk)
        time += span
        nodes.append([time, *pose, *velocity, *acceleration])
    else:
        advice = "hold first, or choose a higher speed"
        raise RefusedError(
            Reason.with_detail(Code.INFEASIBLE, "no smooth way to that point was found", advice)
        )
    nodes.append([time + SETTLING_TIME, *goal, pose[3] + yaw_error, *[0.0] * 8])
    return Trajectory(nodes)


def limited(vector: list[float], most: float) -> list[float]:
    size = math.hypot(*vector)
    return vector if size <= most else [part * most / size for part in vector]


def from_rest_to_rest(trajectory: Trajectory, limits: MotionLimits) -> Trajectory:
    """With a straight run-up if it starts at speed, and a stop if it ends so."""

    def resting(node: Array, direction: float) -> list[list[float]]:
        speed = float(np.linalg.norm(node[5:8]))
        if speed <= AT_REST:
            return []
        span = max(1.5 * speed / limits.acceleration, 1.0)
        position = node[1:4] + direction * node[5:8] * span / 2 + node[9:12] * span**2 / 12
        return [[node[0] + direction * span, *position, node[4], *np.zeros(8)]]

    nodes = trajectory.nodes
    return Trajectory(np.vstack([*resting(nodes[0], -1), nodes, *resting(nodes[-1], 1)]))
