"""The next seconds of a flight that is told only its velocity."""

import math

from gmppid.geometry import Vector, clamp
from gmppid.trajectory.moves import ACCELERATION_GAIN, APPROACH_TIME, STEP, VELOCITY_GAIN, limited
from gmppid.trajectory.trajectory import AT_REST, Reference, Trajectory

STEPS, STEPS_A_NODE = 72, 3  # beyond what the rollouts reach
FIRMER = 1.5  # times the acceleration, for slowing down


def within_box(
    velocity: Vector, place: list[float], box: tuple[Vector, Vector], braking: float
) -> list[float]:
    """The velocity, less what would carry it out of the box: so it slides along a side."""

    def toward(room: float) -> float:
        onset = braking * APPROACH_TIME
        return math.sqrt(onset**2 + 2 * braking * max(room, 0.0)) - onset

    return [
        clamp(part, -toward(at - low), toward(high - at))
        for part, at, low, high in zip(velocity, place, *box)
    ]


def steered(
    start: Reference, velocity: Vector, heading: float, acceleration: float, box: tuple[Vector, Vector]
) -> Trajectory:
    """It ends with a stop. The law has no memory, so planning again from any point of it changes nothing."""
    place, rate, bend = start.position.tolist(), start.velocity.tolist(), start.acceleration.tolist()
    nodes = []
    for step in range(STEPS + 1):
        if step % STEPS_A_NODE == 0:
            nodes.append([step * STEP, *place, heading, *rate, 0.0, *bend, 0.0])
            if step == STEPS or max(map(abs, (*velocity, *rate, *bend))) < AT_REST:
                break
        error = [want - has for want, has in zip(within_box(velocity, place, box, 0.7 * acceleration), rate)]
        slowing = -sum(a * b for a, b in zip(error, rate)) / max(math.hypot(*error) * math.hypot(*rate), 1e-9)
        most = acceleration * (1 + (FIRMER - 1) * max(slowing, 0.0))
        target = limited([VELOCITY_GAIN * part for part in error], most)
        jerk = limited([ACCELERATION_GAIN * (want - has) for want, has in zip(target, bend)], 4 * most)
        for axis in range(3):
            place[axis] += STEP * (rate[axis] + STEP * (bend[axis] / 2 + STEP * jerk[axis] / 6))
            rate[axis] += STEP * (bend[axis] + STEP * jerk[axis] / 2)
            bend[axis] += STEP * jerk[axis]
    span = max(1.5 * math.hypot(*rate) / acceleration, 0.2)
    rest = [at + speed * span / 2 for at, speed in zip(place, rate)]
    return Trajectory([*nodes, [nodes[-1][0] + span, *rest, heading, *[0.0] * 8]])
