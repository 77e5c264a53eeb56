"""Whether a flight is near its end, and where a second try at its goal should lead."""

import itertools
import math

import numpy as np

from gmppid.mapping.snapshot import MapSnapshot
from gmppid.state import Array
from gmppid.trajectory.trajectory import Trajectory

NEARLY_THERE = 3.0  # m from the goal
NODES_AT_ONCE = 512
SHIFTS = (0.1, 0.2, 0.3)  # m from the goal, of the places that may stand in for it
SPARE_ROOM = 0.1  # m beyond the margin that such a place must have

_WAYS = np.array([way for way in itertools.product((-1, 0, 1), repeat=3) if any(way)])
_OFFSETS = np.vstack([_WAYS / np.linalg.norm(_WAYS, axis=1)[:, None] * metres for metres in SHIFTS])


def nearly_flown(leg: Trajectory, progress: float) -> bool:
    """Whether all that is left of it lies near its end. Read from the end, since a tick has no time for a
    million nodes."""
    if math.dist(leg.sample(progress).position, leg.nodes[-1, 1:4]) > NEARLY_THERE:
        return False  # a steady cruise has no nodes along it
    for end in range(len(leg.nodes), 0, -NODES_AT_ONCE):
        nodes = leg.nodes[max(end - NODES_AT_ONCE, 0) : end]
        ahead = nodes[nodes[:, 0] >= progress, 1:4]
        if (np.linalg.norm(ahead - leg.nodes[-1, 1:4], axis=1) > NEARLY_THERE).any():
            return False
        if len(ahead) < len(nodes):
            break
    return True


def line_is_clear(snapshot: MapSnapshot, start: Array, end: Array, margin: float) -> bool:
    """As far as the map knows."""
    places = np.linspace(start, end, min(round(math.dist(start, end) / 0.2), 100) + 2)[1:]
    return bool(snapshot.distance(places).min() >= margin)


def place_by_the_goal(snapshot: MapSnapshot, start: Array, goal: Array, margin: float) -> Array | None:
    """The goal, or the nearest place with more room, to which the line is clear."""
    places = goal + _OFFSETS
    roomy = places[snapshot.distance(places) >= margin + SPARE_ROOM]
    return next((place for place in (goal, *roomy) if line_is_clear(snapshot, start, place, margin)), None)
