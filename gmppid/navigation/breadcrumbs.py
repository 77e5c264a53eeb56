"""The way that a flight has come, without its loops: the one way home that is known to be open."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from gmppid.navigation.parameters import NAVIGATION
from gmppid.state import Array

SPACING, MOST_CRUMBS = NAVIGATION.breadcrumb_spacing, NAVIGATION.most_breadcrumbs
Cell = tuple[int, int, int]


class Breadcrumbs:
    def __init__(self, home: Sequence[float]) -> None:
        self._crumbs = np.empty((MOST_CRUMBS, 3))
        self._lengths = np.zeros(MOST_CRUMBS)  # m from each to home
        self._cells: dict[Cell, int] = {}  # the crumb that was last dropped in each
        self._count, self._dropped = 1, 0
        self.move_home(home)

    @property
    def home(self) -> Array:
        return np.asarray(self._crumbs[0])

    @property
    def length(self) -> float:
        """Of the way back."""
        return float(self._lengths[self._count - 1])

    def add(self, point: Sequence[float], is_open: Callable[[Array], bool] | None = None) -> None:
        """A line of points that `is_open` is a short cut, as from one lane of a survey to the last."""
        if math.dist(point, self._crumbs[self._count - 1].tolist()) < SPACING:
            return
        earlier = self._cells.get(_cell_of(point), self._count)
        if earlier < self._count and math.dist(point, self._crumbs[earlier]) < SPACING:
            self._count = earlier + 1
            return
        self._dropped += 1
        if is_open and self._dropped % NAVIGATION.short_cut_stride == 0:
            self._cut_short(np.array(point), is_open)
        self._append(point)

    def move_home(self, home: Sequence[float]) -> None:
        self._crumbs[0], self._count = home, 1

    def way_back(self, start: Array) -> Array:
        return np.vstack([start, self._crumbs[self._count - 1 :: -1]])

    def _append(self, point: Sequence[float]) -> None:
        if self._count == MOST_CRUMBS:
            self._count = MOST_CRUMBS // 2
            self._crumbs[: self._count], self._lengths[: self._count] = (
                self._crumbs[::2].copy(),
                self._lengths[::2].copy(),
            )
        if len(self._cells) > MOST_CRUMBS:
            del self._cells[next(iter(self._cells))]
        self._lengths[self._count] = self.length + math.dist(point, self._crumbs[self._count - 1].tolist())
        self._crumbs[self._count], self._cells[_cell_of(point)] = point, self._count
        self._count += 1

    def _cut_short(self, point: Array, is_open: Callable[[Array], bool]) -> None:
        """To the crumb that leaves the shortest way, or else to the nearest that is worth it."""
        recent = slice(max(self._count - NAVIGATION.short_cut_crumbs, 0), self._count)
        offsets = self._crumbs[recent] - point
        distances = np.linalg.norm(offsets, axis=1)
        totals = self._lengths[recent] + distances
        level = np.abs(offsets[:, 2]) < NAVIGATION.short_cut_slope * distances
        shorter = totals < self.length - NAVIGATION.short_cut_gain
        worth = np.flatnonzero(level & shorter & (distances < NAVIGATION.longest_short_cut))
        for index in (worth[totals[worth].argmin()], worth[distances[worth].argmin()]) if worth.size else ():
            crumb = recent.start + int(index)
            line = np.linspace(self._crumbs[crumb], point, math.ceil(distances[index] / SPACING) + 1)[1:-1]
            if is_open(line):
                self._count = crumb + 1
                for between in line.tolist():
                    self._append(between)
                return


def _cell_of(point: Sequence[float]) -> Cell:
    x, y, z = (math.floor(metres / SPACING) for metres in point)
    return (x, y, z)
