"""Where the ground round a place is fit to land on: clear, level and solid."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gmppid.geometry import Vector
from gmppid.state import Array

CELL = 0.4  # m; the map has a point in each, of ground that it has seen
FEET_ROOM = 0.3  # m round the vehicle that must be level, since PX4's descent wanders
NEARLY_HALF = 0.49  # of a cell; at a half, the map's points could lie on the borders between cells
SHORE = 0.4  # m more that should show ground too
SHORE_WORTH = 10.0  # m that it goes further, if none of that does
UNEVEN = 0.27  # of height over width: a slope of 11 to 15 degrees
ROUGH = 0.06  # m RMS from that slope
GRASS = 0.25  # m over the ground, up to which nothing is an obstacle
OLD_GRASS = 0.5  # m; the same, for points from before the estimate has wandered
STRAY_POINTS = 2  # that are noise, and no obstacle
DROP, DROP_WITHIN, DROP_CELLS = 0.6, 2.0, 4  # so many m lower, within so many m, in so many cells
SAG = 0.2  # m more for each metre of distance, so that a slope is no drop
ROOM, ROOM_WORTH = 0.25, 1.5  # m more clearance, for which it goes so many m further
LEAST_GROUND_CELLS = 15  # that tell the ground's height
WALL = (0.4, 1.0)  # m over a cell's lowest point, between which another makes it the foot of a wall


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
    place, inner = area.place, round(area.radius / CELL)
    reach = inner + math.ceil(max(DROP_WITHIN, needs.clearance, needs.radius + FEET_ROOM + SHORE) / CELL)
    side = 2 * reach + 1
    cells = np.floor((points[:, :2] - place) / CELL + NEARLY_HALF).astype(np.intp) + reach
    inside = ((cells >= 0) & (cells < side)).all(1)
    points, cells = points[inside], cells[inside]
    lowest, fresh = np.full((side, side), np.inf), points[:, 3] <= area.max_age
    counts = fresh & (points[:, 2] < area.highest)
    np.minimum.at(lowest, tuple(cells[counts].T), points[counts, 2])

    def around(grid: Array, metres: float) -> Array:
        """For each candidate, the square of cells round it."""
        half = max(round(metres / CELL), 1)
        part = grid[
            reach - inner - half : reach + inner + half + 1, reach - inner - half : reach + inner + half + 1
        ]
        return sliding_window_view(part, (2 * half + 1, 2 * half + 1))

    feet = around(lowest, needs.radius + FEET_ROOM - CELL / 2)
    shown = np.isfinite(feet)
    top, bottom = np.where(shown, feet, -np.inf).max((2, 3)), feet.min((2, 3))
    ground = np.where(shown, feet, 0.0).sum((2, 3)) / np.maximum(shown.sum((2, 3)), 1)
    wide = around(lowest, DROP_WITHIN)
    lower = wide < ground[..., None, None] - np.maximum(DROP, SAG * _distances(wide.shape[-1]))

    verdicts = np.full(ground.shape, Verdict.GOOD)
    verdicts[_roughness(np.where(shown, feet, ground[..., None, None])) > ROUGH] = Verdict.UNEVEN
    verdicts[~shown.all((2, 3))] = Verdict.UNSEEN
    verdicts[top - bottom > UNEVEN * CELL * (feet.shape[-1] - 1)] = Verdict.UNEVEN
    verdicts[(lower.sum((2, 3)) >= DROP_CELLS) & shown.any((2, 3))] = Verdict.DROP
    usual = _usual_height(lowest, cells, points[:, 2])

    distances = _distances(2 * inner + 1)
    order = np.argsort(distances, axis=None, kind="stable")
    order = order[(distances.flat[order] <= area.radius) & (verdicts.flat[order] == Verdict.GOOD)]
    east, north = np.unravel_index(order, distances.shape)
    spots = np.column_stack(
        [place[0] + (east - inner) * CELL, place[1] + (north - inner) * CELL, ground.flat[order]]
    )
    room = _room(spots, points, fresh, needs)
    costs = distances.flat[order] + ROOM_WORTH * np.clip(1 - (room - needs.clearance) / ROOM, 0, 1)
    unseen = np.isinf(around(lowest, needs.radius + FEET_ROOM - CELL / 2 + SHORE))
    costs += SHORE_WORTH * unseen.mean((2, 3)).flat[order]
    best = np.argsort(costs, kind="stable")
    spots = spots[best[room[best] >= needs.clearance]]

    verdict = Verdict(verdicts[inner, inner])
    under = min(bottom[inner, inner], math.inf if usual is None else usual)
    own = np.array([[*place, ground[inner, inner] if verdict == Verdict.GOOD else under]])
    verdict = Verdict.OBSTRUCTED if _room(own, points, fresh, needs)[0] < needs.clearance + ROOM else verdict
    return Survey(verdict, [(x, y, z) for x, y, z in spots.tolist()], usual)


def _usual_height(lowest: Array, cells: NDArray[np.intp], heights: Array) -> float | None:
    open_ground, above = np.isfinite(lowest), heights - lowest[tuple(cells.T)]
    open_ground[tuple(cells[(above > WALL[0]) & (above < WALL[1])].T)] = False
    return float(np.median(lowest[open_ground])) if open_ground.sum() >= LEAST_GROUND_CELLS else None


def _distances(side: int) -> Array:
    """From the middle of a square of cells."""
    offsets = (np.arange(side) - side // 2) * CELL
    return np.asarray(np.hypot(offsets[:, None], offsets))


def _roughness(squares: Array) -> Array:
    """Of each square of heights, about the plane that fits it best."""
    offsets = np.arange(squares.shape[-1]) - squares.shape[-1] // 2
    along_x, along_y = (squares.mean(axis) @ offsets for axis in (3, 2))
    explained = (along_x**2 + along_y**2) / (offsets @ offsets) / len(offsets)
    return np.asarray(np.sqrt(np.maximum(squares.var((2, 3)) - explained, 0.0)))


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
