"""Where the ground round a place is fit to land on: clear, level and solid."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gmppid.geometry import Vector
from gmppid.mapping.snapshot import MapSnapshot
from gmppid.state import Array

CELL = 0.4  # m, as the map's coarsest voxels: it has a point in each, of ground that it has seen
FEET_ROOM = 0.3  # m round the vehicle that must be level, since PX4's descent wanders
NEARLY_HALF = 0.49  # of a cell; at a half, the map's points could lie on the borders between cells
SHORE = 0.4  # m more that should show ground too
SHORE_WORTH = 10.0  # m that it goes further, if none of that does
MOST_UNKNOWN = 3  # cells of it that have never shown any
ONE_LOOK = 2.0  # s
UNEVEN = 0.27  # of height over width, under the vehicle
STEEP, STEP = 0.23, 0.5  # rise over run, with the shore; m from the spot's height, beyond which is no slope
NOISY_SLOPE, SLOPE_WORTH = 0.05, 20.0  # rise over run that noise explains; m further for each unit more
ROUGH = 0.06  # m RMS from a plane
GRASS = 0.25  # m over the ground, up to which nothing is an obstacle
OLD_GRASS = 0.5  # m; the same, for points from before the estimate has wandered
STRAY_POINTS = 2  # that are noise, and no obstacle
DROP, DROP_WITHIN, DROP_CELLS = 0.07, 2.0, 4  # m under the steepest slope, within so many m, in so many cells
RAISED = 0.2  # m over both of two opposite cells, which no slope explains
OLD_DROP = 0.8  # m more, for ground from before the estimate has wandered
ROOM, ROOM_WORTH = 0.25, 1.5  # m more clearance, for which it goes so many m further
LEAST_GROUND_CELLS = 15  # that tell the ground's height
WALL = (0.4, 1.0)  # m over a cell's lowest point, between which another makes it the foot of a wall
RINGS, DEEPEST, COLUMN_STEP = (1.5, 2.5), 6.0, 0.1  # m round and under a landing that cannot look


class Verdict(IntEnum):
    GOOD = 0
    UNSEEN = 1
    UNEVEN = 2
    DROP = 3
    OBSTRUCTED = 4


DESCRIPTIONS = {
    Verdict.GOOD: "it found no way down to the ground",
    Verdict.UNSEEN: "it sees no ground below, as over water",
    Verdict.UNEVEN: "the ground below is not level",
    Verdict.DROP: "there is a drop or a raised surface below",
    Verdict.OBSTRUCTED: "there is an obstacle below",
}


class Needs(NamedTuple):
    """In metres."""

    radius: float  # of the vehicle
    clearance: float  # from its centre to an obstacle, at least
    headroom: float  # over the ground, in which obstacles count


class Area(NamedTuple):
    """Where to look for ground."""

    place: tuple[float, float]
    radius: float  # m
    highest: float  # anything higher is a ceiling or a wall
    max_age: float  # s since a frame showed it: someone may have stepped onto it since


class Survey(NamedTuple):
    verdict: Verdict  # on the place itself
    spots: list[Vector]  # on the ground, the best first
    ground: float | None  # its usual height hereabouts


def survey(points: Array, area: Area, needs: Needs) -> Survey:
    """`points` are rows of x, y, z and the seconds since a frame showed it. An obstacle counts whatever its
    age."""
    grid = _Grid(points, area, needs)
    inner, fresh, verdicts = grid.inner, grid.points[:, 3] <= area.max_age, grid.verdicts()
    distances = _distances(2 * inner + 1)
    order = np.argsort(distances, axis=None, kind="stable")
    order = order[(distances.flat[order] <= area.radius) & (verdicts.flat[order] == Verdict.GOOD)]
    offsets = (np.column_stack(np.unravel_index(order, distances.shape)) - inner) * CELL
    spots = np.column_stack([offsets + area.place, grid.ground.flat[order]])
    room = _room(spots, grid.points, fresh, needs)
    costs = distances.flat[order] + ROOM_WORTH * np.clip(1 - (room - needs.clearance) / ROOM, 0, 1)
    costs += SHORE_WORTH * np.isinf(grid.shore).mean((2, 3)).flat[order]
    costs += SLOPE_WORTH * np.maximum(grid.slope.flat[order] - NOISY_SLOPE, 0)  # a kerb shows as a slope
    best = np.argsort(costs, kind="stable")
    spots = spots[best[room[best] >= needs.clearance]]

    verdict, usual = Verdict(verdicts[inner, inner]), grid.usual_height()
    under = min(grid.feet[inner, inner].min(), math.inf if usual is None else usual)
    own = np.array([[*area.place, grid.ground[inner, inner] if verdict == Verdict.GOOD else under]])
    obstructed = _room(own, grid.points, fresh, needs)[0] < needs.clearance + ROOM
    return Survey(
        Verdict.OBSTRUCTED if obstructed else verdict, [(x, y, z) for x, y, z in spots.tolist()], usual
    )


class _Grid:
    """The ground's height in cells round a place. Those within `inner` of the middle are candidates."""

    def __init__(self, points: Array, area: Area, needs: Needs) -> None:
        self.inner, self._width = round(area.radius / CELL), needs.radius + FEET_ROOM - CELL / 2
        self._reach = self.inner + math.ceil(max(DROP_WITHIN, needs.clearance, self._width + SHORE) / CELL)
        self.points, self._cells = self._in_cells(points, area)
        self._close_gaps(area)
        heights, ages = self.points[:, 2], self.points[:, 3]
        low = heights < area.highest
        # By each cell's last look alone, since the estimate's height wanders between looks.
        newest = self._least(ages, low)
        self._known = self._least(heights, low & (ages <= newest[tuple(self._cells.T)] + ONE_LOOK))
        self._lowest = np.where(newest <= area.max_age, self._known, np.inf)
        self.feet = self._around(self._lowest, self._width)
        self.shore = self._around(self._lowest, self._width + SHORE)
        shown = np.isfinite(self.feet)
        self.ground = np.where(shown, self.feet, 0.0).sum((2, 3)) / np.maximum(shown.sum((2, 3)), 1)
        ground = self.ground[..., None, None]
        self.slope = _plane_fit(np.where(np.abs(self.shore - ground) < STEP, self.shore, ground))[0]

    def _in_cells(self, points: Array, area: Area) -> tuple[Array, NDArray[np.intp]]:
        cells = np.floor((points[:, :2] - area.place) / CELL + NEARLY_HALF).astype(np.intp) + self._reach
        inside = ((cells >= 0) & (cells <= 2 * self._reach)).all(1)
        return points[inside], cells[inside]

    def _close_gaps(self, area: Area) -> None:
        """These cells straddle the map's voxels, so points at the far ends of two can leave one empty."""
        empty = np.isinf(self._least(self.points[:, 2], self.points[:, 2] < area.highest))
        centred = self.points[self.points[:, 2] < area.highest]
        centred[:, :2] = (np.floor(centred[:, :2] / CELL) + 0.5) * CELL
        centred, cells = self._in_cells(centred, area)
        fills = empty[tuple(cells.T)]
        self.points = np.vstack([self.points, centred[fills]])
        self._cells = np.vstack([self._cells, cells[fills]])

    def verdicts(self) -> NDArray[np.intp]:
        feet, shown, ground = self.feet, np.isfinite(self.feet), self.ground[..., None, None]
        rough = _plane_fit(np.where(shown, feet, ground))[1] > ROUGH
        span = np.where(shown, feet, -np.inf).max((2, 3)) - feet.min((2, 3))
        wide = self._around(np.minimum(self._lowest, self._known + OLD_DROP), DROP_WITHIN)
        lower = wide < ground - DROP - STEEP * np.maximum(_distances(wide.shape[-1]), 2 * CELL)
        lower |= self._raised(ground)
        verdicts = np.full(self.ground.shape, Verdict.GOOD)
        verdicts[rough | (self.slope > STEEP)] = Verdict.UNEVEN
        verdicts[~shown.all((2, 3)) | (self._unknown_shore() > MOST_UNKNOWN)] = Verdict.UNSEEN
        verdicts[span > UNEVEN * CELL * (feet.shape[-1] - 1)] = Verdict.UNEVEN
        verdicts[(lower.sum((2, 3)) >= DROP_CELLS) & shown.any((2, 3))] = Verdict.DROP
        return verdicts

    def _raised(self, ground: Array) -> NDArray[np.bool_]:
        """The cells that show a candidate to stand over the ground on both sides of it, as a box does."""
        wide = self._around(self._lowest, DROP_WITHIN)
        return np.asarray(np.maximum(wide, wide[..., ::-1, ::-1]) < ground - RAISED)

    def usual_height(self) -> float | None:
        open_ground = np.isfinite(self._lowest) & ~self._walls(self._lowest)
        enough = open_ground.sum() >= LEAST_GROUND_CELLS
        return float(np.median(self._lowest[open_ground])) if enough else None

    def _unknown_shore(self) -> Array:
        """Cells that may be water or beyond a roof's edge. What a wall hides is neither."""
        beside_a_wall = sliding_window_view(np.pad(self._walls(self._known), 1), (3, 3)).any((2, 3))
        unknown = np.isinf(self._known) & ~beside_a_wall
        return np.asarray(self._around(unknown.astype(float), self._width + SHORE).sum((2, 3)))

    def _walls(self, lowest: Array) -> NDArray[np.bool_]:
        above = self.points[:, 2] - lowest[tuple(self._cells.T)]
        return np.isfinite(self._least(above, (above > WALL[0]) & (above < WALL[1])))

    def _least(self, values: Array, chosen: NDArray[np.bool_]) -> Array:
        """In each cell, of those of the points."""
        least = np.full((2 * self._reach + 1,) * 2, np.inf)
        np.minimum.at(least, tuple(self._cells[chosen].T), values[chosen])
        return least

    def _around(self, grid: Array, metres: float) -> Array:
        """For each candidate, the square of cells round it."""
        half = max(round(metres / CELL), 1)
        part = slice(self._reach - self.inner - half, self._reach + self.inner + half + 1)
        return sliding_window_view(grid[part, part], (2 * half + 1, 2 * half + 1))


def _distances(side: int) -> Array:
    """From the middle of a square of cells."""
    offsets = (np.arange(side) - side // 2) * CELL
    return np.asarray(np.hypot(offsets[:, None], offsets))


def _plane_fit(squares: Array) -> tuple[Array, Array]:
    """For each square of heights, the slope of the plane that fits it best, and the RMS about that."""
    offsets = np.arange(squares.shape[-1]) - squares.shape[-1] // 2
    rise = np.hypot(*(squares.mean(axis) @ offsets for axis in (3, 2))) / (offsets @ offsets)
    explained = rise**2 * (offsets @ offsets) / len(offsets)
    return rise / CELL, np.sqrt(np.maximum(squares.var((2, 3)) - explained, 0.0))


def _room(spots: Array, points: Array, fresh: NDArray[np.bool_], needs: Needs) -> Array:
    """Level metres from each to the nearest obstacle, as far as that matters. Row by row, for speed."""
    room, grass = np.full(len(spots), np.inf), np.where(fresh, GRASS, OLD_GRASS)
    for x in np.unique(spots[:, 0]):
        row = spots[:, 0] == x
        near = np.abs(points[:, 0] - x) < needs.clearance + ROOM
        near &= points[:, 2] - grass > spots[row, 2].min()
        east, north, up = (points[near, axis] - spots[row, axis, None] for axis in range(3))
        squares = np.where((up > grass[near]) & (up < needs.headroom), east**2 + north**2, np.inf)
        if near.sum() > STRAY_POINTS:
            room[row] = np.sqrt(np.partition(squares, STRAY_POINTS, axis=1)[:, STRAY_POINTS])
    return room


def obstacle_below(snapshot: MapSnapshot, position: Vector, home: float, margin: float) -> bool:
    """For a landing that cannot look: whether the map has something there that stands over the ground round
    it. Where the map has little ground, that is taken to be at `home`."""
    places = np.append(0, np.outer(RINGS, np.exp(1j * np.linspace(0, math.tau, 8, endpoint=False))))
    offsets, radii = np.column_stack([places.real, places.imag]), np.abs(places)
    heights = position[2] - np.arange(0, DEEPEST, COLUMN_STEP)
    columns = np.dstack(np.broadcast_arrays(*(offsets + position[:2]).T[..., None], heights))
    near = snapshot.distance(columns.reshape(-1, 3)).reshape(len(radii), -1) < margin
    tops = np.where(near.any(1), heights[near.argmax(1)] - margin, np.nan)
    around = (tops + STEEP * radii)[1:]
    known = around[np.isfinite(around)].tolist()
    return bool(tops[0] > min(known + [home + GRASS] * (len(known) < len(around) / 2)) + COLUMN_STEP)
