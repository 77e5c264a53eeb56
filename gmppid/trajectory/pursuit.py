"""A trajectory along a polyline, from any motion to rest at its end."""

import numpy as np

from gmppid import _native
from gmppid.state import Array
from gmppid.trajectory.moves import MotionLimits
from gmppid.trajectory.trajectory import NODE_SIZE, Reference, Trajectory


def pursue(
    start: Reference, points: Array, speeds: Array, limits: MotionLimits, braking: float = 0.0
) -> tuple[Trajectory, Array]:
    """Also gives the time at each point. `speeds` are the most allowed at each; when it is too fast, it slows
    by up to `braking` m/s^2."""
    _, velocity, acceleration = start.node_values()
    raw, times = _native.pursue(
        points - start.position,
        speeds,
        [0.0, 0.0, 0.0, float(start.heading), *velocity, *acceleration],
        (
            limits.acceleration,
            max(braking, limits.acceleration),
            limits.climb_speed,
            limits.yaw_rate,
            limits.camera_yaw,
        ),
    )
    nodes = np.frombuffer(raw).reshape(-1, NODE_SIZE).copy()
    nodes[:, 1:4] += start.position
    return Trajectory(nodes), np.frombuffer(times)
