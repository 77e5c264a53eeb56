"""Backing out of a pocket and round it, when no detour within one horizon leads on."""

import math
from typing import NamedTuple

import numpy as np

from gmppid import _native, layout
from gmppid.config.schema import Config
from gmppid.geometry import Vector, heading_of
from gmppid.state import State
from gmppid.trajectory.limits import bounds_problem
from gmppid.trajectory.trajectory import Trajectory
from gmppid.world.view import View, margins

SPEED = 1.8  # m/s
REJOIN = (2.5, 6.0)  # m along the trajectory
SQUEEZE = 0.1  # m beyond the hard margin that a way must leave
UNSEEN = 3.0  # m of a way that may lie in unseen space
SAME_HEIGHT = 2.3  # m; as far as a detour climbs


class Escape(NamedTuple):
    trajectory: Trajectory
    left_at: float  # times on the trajectory that it leaves
    rejoin_at: float


def find_escape(
    config: Config, view: View, state: State, trajectory: Trajectory, progress: float, bounds_shift: Vector
) -> Escape | None:
    if view.header["kind"] != layout.FIELD_VIEW or progress >= trajectory.duration:
        return None
    times = np.minimum(progress + np.geomspace(0.02, 60, 120), trajectory.duration)
    ahead = trajectory.sample(times)
    along = np.cumsum(np.linalg.norm(np.diff(ahead.position, axis=0, prepend=ahead.position[:1]), axis=1))
    level = np.abs(ahead.position[:, 2] - state.values[2]) < SAME_HEIGHT
    candidates = np.flatnonzero(
        level & (along >= min(REJOIN[0], along[-1])) & (along > 1) & (along <= REJOIN[1])
    )
    origin, least = np.array(view.origin), margins(config)[0] + SQUEEZE
    goals = (ahead.position[candidates] - origin).tolist()
    # From far off the path, the way back to it lies to the side, where the camera has not looked.
    most_unseen = UNSEEN + 1.5 * math.dist(ahead.position[0], state.position)
    cells, found = _native.way_round(
        view.buffer,
        float(view.header["field_unit"]),
        (state.position - origin).tolist(),
        goals,
        least,
        most_unseen,
    )
    if len(cells) < 5:
        return None

    rejoin, way = candidates[found], np.array(cells) + origin
    way[:, 2] = np.linspace(state.values[2], ahead.position[rejoin, 2], len(way))
    way[-1] = ahead.position[rejoin]
    for _ in range(4):  # takes the grid's corners off
        way[1:-1] = (way[:-2] + 2 * way[1:-1] + way[2:]) / 4
    if bounds_problem(way - bounds_shift, config.safety, 0.1):
        return None

    # The camera turns first, and then follows the way.
    way = way[np.r_[0 : len(way) - 2 : 3, len(way) - 1]]
    legs, nose = np.diff(way, axis=0), heading_of(state.values[6:10])
    camera_yaw = np.radians(config.camera.yaw_deg)
    headings = np.unwrap(
        [nose, *np.arctan2(legs[:, 1], legs[:, 0]) - camera_yaw, float(ahead.heading[rejoin])]
    )
    turning = np.abs(np.diff(headings)) / (0.6 * config.vehicle.max_yaw_rate)
    travelling = np.r_[0.1, np.linalg.norm(legs, axis=1) / SPEED]
    travelling[[1, -1]] *= 2
    stamps = np.r_[0, np.cumsum(np.maximum(turning, travelling))]
    values = np.column_stack([np.vstack([way[0], way]), headings])
    rates = np.gradient(values, stamps, axis=0)
    rates[[0, 1, -1]] = 0
    bends = np.gradient(rates, stamps, axis=0)
    bends[[0, 1, -1]] = 0
    return Escape(Trajectory(np.column_stack([stamps, values, rates, bends])), progress, float(times[rejoin]))
