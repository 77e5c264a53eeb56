"""Things that move through a scene, and ignore the vehicle."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gmppid.state import Array

PATROL_SIZE = 10  # numbers a row: from, to, speed, radius, height, metres gone at time 0
GONE = 1e4  # m up, for what is not there at the moment


@dataclass(frozen=True, eq=False)
class Movers:
    """Upright cylinders, placed by their feet; or with no height, balls, placed by their centres."""

    radii: Array
    heights: Array
    positions_at: Callable[[Array], Array]  # for each time, a row a mover

    @classmethod
    def on_patrol(cls, rows: Array) -> "Movers":
        """Each goes back and forth between two points."""
        starts, spans = rows[:, :3], rows[:, 3:6] - rows[:, :3]
        speeds, radii, heights, gone = rows[:, 6:].T
        lengths = np.linalg.norm(spans, axis=1)

        def positions_at(times: Array) -> Array:
            legs = (gone + np.outer(times, speeds)) / lengths
            return np.asarray(starts + spans * (1 - np.abs(legs % 2 - 1))[..., None])

        return cls(radii, heights, positions_at)

    def shapes(self, time: float) -> tuple[Array, Array]:
        """Rods and spheres, as a Scene has them."""
        positions = self.positions_at(np.array([time]))[0]
        upright = self.heights > 0
        rods = np.column_stack([positions, positions + np.outer(self.heights, (0, 0, 1)), self.radii])
        return rods[upright], np.column_stack([positions, self.radii])[~upright]

    def clearances(self, times: Array, positions: Array) -> Array:
        """For each time, the distance from that position to each mover."""
        offsets = positions[:, None] - self.positions_at(times)
        aside, rise = np.hypot(offsets[..., 0], offsets[..., 1]), offsets[..., 2]
        to_cylinder = np.hypot(np.maximum(aside - self.radii, 0), rise - np.clip(rise, 0, self.heights))
        return np.where(self.heights > 0, to_cylinder, np.maximum(np.hypot(aside, rise) - self.radii, 0))
