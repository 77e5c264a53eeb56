"""Whether a flight is near its end, and a second try at its goal."""

import itertools
import math

import numpy as np

from gmppid.camera.coverage import Coverage
from gmppid.config.schema import Config
from gmppid.geometry import heading_of
from gmppid.mapping.snapshot import MapSnapshot, margins
from gmppid.navigation.parameters import NAVIGATION
from gmppid.navigation.path_check import line_is_clear
from gmppid.state import State
from gmppid.trajectory.moves import MotionLimits, move_to
from gmppid.trajectory.trajectory import Reference, Trajectory

NODES_AT_ONCE = 512
_DIRECTIONS = np.array([direction for direction in itertools.product((-1, 0, 1), repeat=3) if any(direction)])
_UNIT_DIRECTIONS = _DIRECTIONS / np.linalg.norm(_DIRECTIONS, axis=1)[:, None]
_OFFSETS = np.vstack([_UNIT_DIRECTIONS * metres for metres in NAVIGATION.approach_shifts])


def nearly_flown(path: Trajectory, time: float) -> bool:
    """Whether all that is left of it lies near its end. Read from the end, since a tick has no time for a
    million nodes."""
    goal = path.end
    if math.dist(path.sample(time).position, goal) > NAVIGATION.near_goal:
        return False  # a steady cruise has no nodes along it
    for end in range(len(path.nodes), 0, -NODES_AT_ONCE):
        nodes = path.nodes[max(end - NODES_AT_ONCE, 0) : end]
        ahead = nodes[nodes[:, 0] >= time, 1:4]
        if (np.linalg.norm(ahead - path.as_written.end, axis=1) > NAVIGATION.near_goal).any():
            return False
        if len(ahead) < len(nodes):
            break
    return True


def final_approach(
    config: Config, coverage: Coverage, snapshot: MapSnapshot, state: State, path: Trajectory
) -> Trajectory | None:
    """Straight to the path's end, or to the nearest point with more room; None if no such line is clear.
    From where a detour ended, the goal can be out of view; or it is a hair too near something, which holds
    the vehicle well off."""
    margin, goal = margins(config)[0], path.end
    points = goal + _OFFSETS
    roomy = points[snapshot.distance(points) >= margin + NAVIGATION.approach_room]
    for point in (goal, *roomy):
        if line_is_clear(snapshot, state.position, point, margin):
            start = Reference.moving(state.position, heading_of(state.values[6:10]), state.velocity)
            limits = MotionLimits.of(config, NAVIGATION.approach_speed, coverage=coverage)
            return move_to(start, point.tolist(), limits, float(path.nodes[-1, 4]))
    return None
