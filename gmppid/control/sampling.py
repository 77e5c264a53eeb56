"""The table of random draws that every back end reads. A tick takes a hashed window of it."""

import numpy as np
from numpy.random import Generator

from gmppid.state import Array

WINDOWS = 8192  # columns at which a window can start
MAX_OFFSET = (4.0, 4.0, 2.0)  # m from the reference
MIN_OFFSET = (-4.0, -4.0, -1.1)  # less downward: the ground under the vehicle is seldom in view

# The share of rollouts at each time scaling; see kernels/host/records.h.
TIME_SCALING_PATTERN = (
    "kept",
    "full",
    "stop",
    "slower",
    "kept",
    "faster",
    "kept",
    "random",
    "kept",
    "full",
    "kept",
    "kept",
)


def draw_detours(random: Generator, count: int) -> Array:
    """Rows: how much of the last detour to keep, then two swerves. Most refine the plan by a
    little; the rest start afresh with a whole manoeuvre."""
    family = random.choice(3, count, p=[0.55, 0.2, 0.25])
    refining, fresh = family == 0, family == 2
    keep = np.select([refining, fresh], [1.0, 0.0], random.uniform(0.5, 1.05, count))
    size = np.exp(random.uniform(np.log(np.where(fresh, 0.4, 0.04)), np.log(np.where(fresh, 4.0, 2.0))))
    first = _swerve(
        random, size, np.where(fresh, random.uniform(-0.3, 0.3, count), random.uniform(-0.15, 0.7, count))
    )
    second = _swerve(random, size * random.uniform(0, 1.5, count), first[1] - random.uniform(0, 0.15, count))
    second[2:] *= random.random(count) < 0.5
    return np.vstack([keep, first, second])


def _swerve(random: Generator, size: Array, start: Array) -> Array:
    """Rows: start and end as shares of the horizon, then metres ahead, left and up."""
    count = size.size
    end = np.maximum(start, 0) + random.uniform(0.15, 1.0, count)
    direction = random.standard_normal((3, count)) * [[0.15], [1.0], [0.15]]
    any_direction = random.random(count) < 0.3
    direction[:, any_direction] = random.standard_normal((3, int(any_direction.sum()))) * [
        [0.5],
        [0.7],
        [1.0],
    ]
    return np.vstack([start, end, direction / np.linalg.norm(direction, axis=0) * size])
