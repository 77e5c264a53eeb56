"""Ground that is not level."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from gmppid.sim.scenes.scene import Scene
from gmppid.state import Array

FOOT = 5.0  # m east, where a hillside begins
EXTENT = 150.0  # m from there, that it goes on for
WOOD = ((3.0, -35.0), (60.0, 35.0))  # its corners
BUSHES, BUSH_RADII = 130, (0.5, 1.0)
TREES, TRUNK_RADIUS, CROWN_RADIUS, CROWN_HEIGHT = 90, 0.18, 2.8, 8.0  # the last is of its middle


@dataclass(frozen=True)
class Hillside:
    """It rises to the east."""

    degrees: float

    def height_at(self, x: ArrayLike) -> Array:
        return np.asarray(np.maximum(np.subtract(x, FOOT), 0) * math.tan(math.radians(self.degrees)))

    def bare(self) -> Scene:
        """The flat end of a very wide rod."""
        angle = math.radians(self.degrees)
        return Scene.of([FOOT + 50 * math.sin(angle), 0, -50 * math.cos(angle), FOOT, 0, 0, EXTENT])

    def wooded(self, random: Generator) -> Scene:
        """With bushes, and under a canopy."""
        bushes, trees = (random.uniform(*WOOD, (count, 2)).tolist() for count in (BUSHES, TREES))
        spheres = [(x, y, float(self.height_at(x)) + 0.2, random.uniform(*BUSH_RADII)) for x, y in bushes]
        crowns = [(x, y, float(self.height_at(x)) + CROWN_HEIGHT, CROWN_RADIUS) for x, y in trees]
        trunks = [(x, y, z - CROWN_HEIGHT - 1, x, y, z, TRUNK_RADIUS) for x, y, z, _ in crowns]
        return Scene.of(np.vstack([self.bare().rods, trunks]), spheres=spheres + crowns)


def dome(west: float, width: float, height: float) -> Scene:
    """The cap of a sphere, across the x axis."""
    radius = ((width / 2) ** 2 + height**2) / (2 * height)
    return Scene.of(spheres=[west + width / 2, 0, height - radius, radius])
