"""Each preset's weights, by the names in kernels/rollout/costs/terms.h. A term that is left out weighs 0."""

from collections.abc import Mapping

import numpy as np

from gmppid.native import TERMS
from gmppid.state import Array

Weights = Mapping[str, float]

# The weights of a whole horizon, of which each step takes its share.
DEFAULT_WEIGHTS: Weights = {
    "position": 6.0,  # per m from the reference, and per m of detour
    "velocity": 2.0,  # per (m/s)^2
    "attitude": 80.0,  # per sin^2 of half the error
    "rates": 2.0,  # per (rad/s)^2
    "jerk": 0.1,  # per m/s^3 beyond what the reference needs
    "nominal": 2.0,  # per m from the last plan's detour
    "obstacle": 300.0,  # at the hard margin
    "unknown_space": 15.0,  # per m from the reference, in unknown space
    "progress": 220.0,  # for standing still
}

# The weights of one step, before the schedule.
PAPER_WEIGHTS: Weights = {
    "position": 10.0,  # per m
    "velocity": 2.0,  # per m/s
    "attitude": 5.0,  # per sin^2 of half the error
    "rates": 0.2,  # per rad/s
    "jerk": 0.02,  # per m/s^3 beyond what the reference needs
    "nominal": 1.0,  # per m from where the last plan's commands lead
    "obstacle": 1000.0,  # per test point that hits
}


def weight_table(weights: Mapping[str, float | Array], steps: int) -> Array:
    """A row a step, a column a term. Each weight is one number, or one for each step."""
    if unknown := weights.keys() - set(TERMS):
        raise ValueError(f"no such cost term: {', '.join(sorted(unknown))}")
    return np.column_stack([np.broadcast_to(weights.get(term, 0.0), steps) for term in TERMS])
