"""The next seconds of a flight that is told only its velocity."""

import math

from gmppid.geometry import Vector, clamp
from gmppid.trajectory.moves import (
    ACCELERATION_GAIN,
    BRAKING_FRACTION,
    STEP,
    VELOCITY_GAIN,
    approach_speed,
    integrate_jerk,
    limited,
)
from gmppid.trajectory.trajectory import AT_REST, Reference, Trajectory

STEPS, STEPS_A_NODE = 72, 3  # beyond what the rollouts reach
SLOWING_FACTOR = 1.5  # times the acceleration limit, against the direction of flight
JERK_LIMIT = 4.0  # times the acceleration limit, a second
SHORTEST_STOP = 0.2  # s


def within_box(
    velocity: Vector, position: list[float], box: tuple[Vector, Vector], braking: float
) -> list[float]:
    """The velocity, less what would carry it out of the box: so it slides along a side."""

    def toward(room: float) -> float:
        return approach_speed(max(room, 0.0), braking)

    return [
        clamp(part, -toward(at - low), toward(high - at))
        for part, at, low, high in zip(velocity, position, *box)
    ]


def steered(
    start: Reference, wanted: Vector, heading: float, limit: float, box: tuple[Vector, Vector]
) -> Trajectory:
    """Toward the velocity `wanted`, at up to `limit` m/s^2, and then to a stop. The law has no memory, so
    planning again from any point of it changes nothing."""
    position = start.position.tolist()
    velocity = start.velocity.tolist()
    acceleration = start.acceleration.tolist()
    nodes = []
    for step in range(STEPS + 1):
        if step % STEPS_A_NODE == 0:
            nodes.append([step * STEP, *position, heading, *velocity, 0.0, *acceleration, 0.0])
            if step == STEPS or max(map(abs, (*wanted, *velocity, *acceleration))) < AT_REST:
                break
        allowed = within_box(wanted, position, box, BRAKING_FRACTION * limit)
        error = [goal - actual for goal, actual in zip(allowed, velocity)]
        along = sum(a * b for a, b in zip(error, velocity))
        slowing = -along / max(math.hypot(*error) * math.hypot(*velocity), 1e-9)
        most = limit * (1 + (SLOWING_FACTOR - 1) * max(slowing, 0.0))
        target = limited([VELOCITY_GAIN * part for part in error], most)
        jerk = [ACCELERATION_GAIN * (goal - actual) for goal, actual in zip(target, acceleration)]
        integrate_jerk(position, velocity, acceleration, limited(jerk, JERK_LIMIT * most))
    span = max(1.5 * math.hypot(*velocity) / limit, SHORTEST_STOP)
    rest = [at + speed * span / 2 for at, speed in zip(position, velocity)]
    return Trajectory([*nodes, [nodes[-1][0] + span, *rest, heading, *[0.0] * 8]])
