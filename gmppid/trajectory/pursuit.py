"""A trajectory along a line of places, from any motion to rest at its end."""

import numpy as np

from gmppid import _native
from gmppid.state import Array
from gmppid.trajectory.moves import MotionLimits
from gmppid.trajectory.trajectory import NODE_SIZE, Reference, Trajectory


def pursue(
    start: Reference, places: Array, speeds: Array, pacing: MotionLimits, braking: float = 0.0
) -> tuple[Trajectory, Array]:
    """Also gives the time at each place. `speeds` are the most allowed at each; when it is too fast, it slows
    by up to `braking` m/s^2."""
    _, velocity, acceleration = start.node_values()
    raw, times = _native.pursue(
        places - start.position,
        speeds,
        [0.0, 0.0, 0.0, float(start.heading), *velocity, *acceleration],
        (
            pacing.acceleration,
            max(braking, pacing.acceleration),
            pacing.climb_speed,
            pacing.yaw_rate,
            pacing.camera_yaw,
        ),
    )
    nodes = np.frombuffer(raw).reshape(-1, NODE_SIZE).copy()
    nodes[:, 1:4] += start.position
    return Trajectory(nodes), np.frombuffer(times)
