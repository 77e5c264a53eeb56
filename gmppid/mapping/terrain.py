"""The bare ground under a map's points: without bushes, trunks and crowns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gmppid.state import Array

CELL, KEPT_CELLS, WINDOW = 0.8, 256, 56  # m; a side of what is remembered, and of a `Terrain`
LAYER = 0.5  # m
REPLACES_WITHIN = 1.0  # m over a cell's old point; what is higher has only lost sight of the ground
STEEPEST, ROUGHNESS = 0.7, 0.2  # rise over run, and m more, between two points of the ground
LEAST_NEIGHBOURS = 4  # of eight; a wall or a trunk has fewer
FILTER_CELLS = 3  # to each side, in which no ground lies lower than that slope explains
OVERHANG = 1.0  # m under a point; known free space there makes it a crown or a roof
FITTED, REACH, FIT_RADIUS = 48, 6.0, 2.0  # points in one plane; m to the nearest; m within which they weigh
UNDERGROWTH, FIT_ROUNDS = 0.12, 4  # m over the plane at which a point's weight is halved
LEVELLING = 0.05  # m^2; points in one line tell no slope across it
NOISELESS_RANGE = 3.0  # m; beyond it, stereo's variance grows with the fourth power
TRUSTED_RATIO = 1.5  # times the least range in a plane, beyond which a point weighs less for that
GAP, UNEVEN = 0.6, 0.3  # m to the nearest point, and RMS off the plane, over which a step may lie there
BEYOND = 0.6  # m past the last point, along the track

KnownFree = Callable[[Array], NDArray[np.bool_]]


@dataclass(frozen=True, eq=False)
class Terrain:
    points: Array = field(default_factory=lambda: np.zeros((0, 4)))  # x, y, z, and the range it showed at

    def height_at(self, place: Array, guess: float = math.nan) -> float | None:
        height = float(self.planes(place[None, :2], np.zeros((1, 2)), guess)[0][0])
        return None if np.isnan(height) else height

    def planes(self, places: Array, tracks: Array, guess: float = math.nan) -> tuple[Array, Array]:
        """The ground's z at each x and y, or NaN; and its gradient there. A slope is taken to go on to the
        side of the unit vectors `tracks`, but not along them: ground that lay there would have been seen.
        Where a track is zero, the slope may end anywhere on the way there, and the `guess` stands if that
        could explain it."""
        if len(self.points) < FITTED // 4:
            return np.full(len(places), np.nan), np.zeros((len(places), 2))
        offsets = self.points[:, :2] - places[:, None]
        squares = np.einsum("pnk,pnk->pn", offsets, offsets)
        nearest = np.argpartition(squares, min(FITTED, len(self.points)) - 1, axis=1)[:, :FITTED]
        rows = np.arange(len(places))[:, None]
        offsets, distances = offsets[rows, nearest], np.sqrt(squares[rows, nearest])
        gaps, along = distances.min(1), np.einsum("pnk,pk->pn", offsets, tracks)
        covered = (gaps < REACH) & (along.max(1) > -BEYOND) & (along.min(1) < BEYOND)
        nearness = 1 / (1 + ((distances - gaps[:, None]) / FIT_RADIUS) ** 4)
        ranges = self.points[nearest, 3].clip(NOISELESS_RANGE)
        trust = np.minimum(TRUSTED_RATIO * ranges.min(1, keepdims=True) / ranges, 1.0) ** 4
        heights, slopes, misfits = _lower_planes(offsets, self.points[nearest, 2], nearness * trust)
        covered &= (gaps < GAP) | (misfits < UNEVEN)
        if not math.isnan(guess):
            last_seen = heights + (slopes * offsets[rows[:, 0], distances.argmin(1)]).sum(1)
            guessed = np.clip(guess, np.minimum(heights, last_seen), np.maximum(heights, last_seen))
            heights = np.where((gaps > CELL) & ~tracks.any(1), guessed, heights)
        return np.where(covered, heights, np.nan), slopes * covered[:, None]


def _lower_planes(offsets: Array, heights: Array, priors: Array) -> tuple[Array, Array, Array]:
    """Each row's plane: its height at offset zero, its slope, and its RMS error. What stands above it loses
    its weight (Kraus and Pfeifer, 1998)."""
    weights = priors
    for _ in range(FIT_ROUNDS):
        shares = weights / weights.sum(1, keepdims=True)
        middle, level = np.einsum("pn,pnk->pk", shares, offsets), (shares * heights).sum(1)
        spread, rises = offsets - middle[:, None], heights - level[:, None]
        weighted = (spread * shares[..., None]).transpose(0, 2, 1)
        slopes = np.linalg.solve(weighted @ spread + LEVELLING * np.eye(2), weighted @ rises[..., None])
        errors = rises - (spread @ slopes)[..., 0]
        weights = priors / (1 + (np.maximum(errors, 0.0) / UNDERGROWTH) ** 4)
    misfits = np.sqrt(np.average(errors**2, 1, priors))
    return level - (middle * slopes[..., 0]).sum(1), slopes[..., 0], misfits


class TerrainMap:
    """The lowest surface in each cell, on a grid that wraps round. It outlasts the local map, so one leg of
    a survey serves the next."""

    def __init__(self) -> None:
        self._lowest: Array | None = None

    def update(self, points: Array, position: Array, known_free: KnownFree) -> Terrain:
        """Takes the points that have shown since the last time. Gives the ground round that position."""
        if self._lowest is None:
            self._lowest = np.full((KEPT_CELLS, KEPT_CELLS, 4), np.nan)
        first = np.floor(position[:2] / CELL).astype(int) - WINDOW // 2
        xs, ys = first[:, None] + np.arange(WINDOW)
        window = np.ix_(xs % KEPT_CELLS, ys % KEPT_CELLS)
        old, new = self._lowest[window], _lowest_in_cells(points, first)
        old[~(np.abs(old[..., :2] - position[:2]).max(2) < KEPT_CELLS * CELL / 2)] = np.nan  # of another lap
        found = ~np.isnan(new[..., 2])
        found[found] = ~known_free(new[found] - (0, 0, OVERHANG))
        replaces = found & ~(new[..., 2] > old[..., 2] + REPLACES_WITHIN)
        ranges = np.linalg.norm(new - position, axis=2)
        self._lowest[window] = cells = np.where(replaces[..., None], np.dstack([new, ranges]), old)
        return Terrain(cells[_is_ground(cells[..., 2])])


def _lowest_in_cells(points: Array, first: NDArray[np.int_]) -> Array:
    """The mean of each cell's lowest layer, since its lowest point is that with the most noise."""
    xs, ys = (np.floor(points[:, :2] / CELL).astype(int) - first).T
    inside = (np.minimum(xs, ys) >= 0) & (np.maximum(xs, ys) < WINDOW)
    points, cells = points[inside], (xs * WINDOW + ys)[inside]
    lowest = np.full(WINDOW**2, np.inf)
    np.minimum.at(lowest, cells, points[:, 2])
    low = points[:, 2] < lowest[cells] + LAYER
    *sums, counts = (np.bincount(cells[low], part, WINDOW**2) for part in (*points[low].T, None))
    return np.asarray(np.column_stack(sums) / np.where(counts, counts, np.nan)[:, None]).reshape(
        WINDOW, WINDOW, 3
    )


def _is_ground(heights: Array) -> NDArray[np.bool_]:
    """A slope-based filter (Vosselman, 2000), once lone points are out: a false reading may lie lower."""

    def around(values: Array, reach: int) -> tuple[Array, Array]:
        steps, side = np.arange(-reach, reach + 1), 2 * reach + 1
        others = sliding_window_view(np.pad(values, reach, constant_values=np.nan), (side, side))
        return values[..., None, None] - others, STEEPEST * CELL * np.hypot(steps[:, None], steps) + ROUGHNESS

    rises, most = around(heights, 1)
    surface = (np.abs(rises) < most).sum((2, 3)) > LEAST_NEIGHBOURS  # it counts itself
    rises, most = around(np.where(surface, heights, np.nan), FILTER_CELLS)
    return np.asarray(surface & ~(rises > most).any((2, 3)))
