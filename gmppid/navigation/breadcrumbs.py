"""The way that a flight has come, without its loops: the one way home that is known to be open."""

import math
from collections.abc import Sequence

import numpy as np

from gmppid.navigation.parameters import NAVIGATION
from gmppid.state import Array

SPACING, MOST_CRUMBS = NAVIGATION.breadcrumb_spacing, NAVIGATION.most_breadcrumbs
Cell = tuple[int, int, int]


class Breadcrumbs:
    def __init__(self, home: Sequence[float]) -> None:
        self._crumbs = np.empty((MOST_CRUMBS, 3))
        self._cells: dict[Cell, int] = {}  # the crumb that was last dropped in each
        self._count = 1
        self.move_home(home)

    def add(self, point: Sequence[float]) -> None:
        if math.dist(point, self._crumbs[self._count - 1].tolist()) < SPACING:
            return
        x, y, z = (math.floor(metres / SPACING) for metres in point)
        earlier = self._cells.get((x, y, z), self._count)
        if earlier < self._count and math.dist(point, self._crumbs[earlier]) < SPACING:
            self._count = earlier + 1
            return
        if self._count == MOST_CRUMBS:
            self._crumbs[: MOST_CRUMBS // 2], self._count = self._crumbs[::2].copy(), MOST_CRUMBS // 2
        if len(self._cells) > MOST_CRUMBS:
            del self._cells[next(iter(self._cells))]
        self._crumbs[self._count], self._cells[x, y, z] = point, self._count
        self._count += 1

    def move_home(self, home: Sequence[float]) -> None:
        self._crumbs[0], self._count = home, 1

    def way_back(self, start: Array) -> Array:
        return np.vstack([start, self._crumbs[self._count - 1 :: -1]])
